"""Projects today's plan for publishing: the line leads where it has done better, and the days hold still."""

import math
from dataclasses import replace

import numpy as np

from foulcast.core.units import DAY, WEEK
from foulcast.forecast import draws, lines
from foulcast.forecast.fit import Detail, Fit
from foulcast.forecast.outputs import Cake, Range
from foulcast.forecast.projection import Fouling, Paths, allowed_resistance, project
from foulcast.forecast.run import Run
from foulcast.forecast.settings import FORECAST, SCORE
from foulcast.forecast.state import Outlook
from foulcast.forecast.track_record import TrackRecord

_LATELY = 2 * DAY


def look_ahead(run: Run, fouling: Fouling, fitted: Fit, record: TrackRecord, last: Outlook | None) -> Outlook:
    """`last` is the outlook to move on from, if nothing has happened that makes it void."""
    paths, median = project(fouling, run.plan, peak_days=max(SCORE.lead_days)), fouling.median
    peak_tmp, leads = draws.quantiles(paths.peak_tmp), np.array(SCORE.lead_days)
    level, slope = lines.resistance_line(run)
    line = np.maximum(level + max(slope, 0.0) * fouling.exposure, median.min() / 2)
    by_line = np.where(fouling.exposure < 0, 1.0, line / median)
    at_leads = np.interp(leads - 0.5, run.calendar_days, by_line[-len(run.calendar_days) :])
    peaks = draws.quantiles(1 / paths.lowest_permeability) if run.plan.constant_tmp else peak_tmp
    record.claim(fouling.time, peaks, peaks[1, leads - 1] * at_leads)
    now, tomorrow = np.interp([0.0, DAY * run.plan.in_service], fouling.exposure, median).tolist()
    leading_model = max(fitted.weights, key=fitted.weights.__getitem__)
    if record.line_leads and level > 0 and math.log(tomorrow / now) < FORECAST.jump_rise:
        fouling, leading_model = replace(fouling, resistance=fouling.resistance * by_line), "trend"
        paths = project(fouling, run.plan)
    to_limit = _steadied(paths, last)
    if not paths.maintained and len(run.maintenance) and fouling.time - run.maintenance[-1] < 1.5 * WEEK:
        # One maintenance clean shows no habit yet, but most plants that make one make it weekly.
        weekly = replace(
            run.plan, maintenance_interval=WEEK, next_maintenance=(run.maintenance[-1] - fouling.time) % WEEK
        )
        to_limit = replace(
            to_limit, p90=max(to_limit.p90, float(draws.quantiles(project(fouling, weekly).to_limit)[2]))
        )
    collapsed = run.earlier and run.earlier[-1].collapse_load > 0
    weight = fitted.weights.get("charfi", 0.0) + (
        fitted.weights.get("earlier_runs", 0.0) if collapsed else 0.0
    )
    porosity, trapped = (
        fitted.details.get(name, Detail()) if weight > FORECAST.charfi_weight else Detail()
        for name in ("cake_porosity", "trapped_smp")
    )
    return Outlook(
        fouling,
        to_limit=to_limit,
        to_tmp=to_limit if paths.first_limit != "permeability" else paths.range_of(paths.to_tmp),
        first_limit=paths.first_limit,
        highest_tmp=float(peak_tmp[2, :2].max()),
        leading_model=leading_model,
        trend_time=lines.permeability_line_time(run, allowed_resistance(fouling, run.plan)),
        day_rise=math.log(tomorrow / now),
        cake=Cake(porosity.mean, porosity.sd, trapped.mean, trapped.sd),
    )


def _steadied(paths: Paths, last: Outlook | None) -> Range:
    """The middle moves on slowly from the last one, but stays among the central paths."""
    new = paths.range_of(paths.to_limit)
    if last is None:
        return new
    band, old = FORECAST.steadying_band, last.to_limit.p50
    soonest, latest = draws.quantiles(paths.to_limit, (0.5 - band, 0.5 + band)).tolist()
    time = min(FORECAST.steadying_share * min(old, new.p50), FORECAST.longest_steadying)
    steady = old * (new.p50 / old) ** -math.expm1(-last.age / time)
    return replace(new, p50=min(max(steady, min(soonest, new.p50)), max(latest, new.p50)))


def running_away(run: Run, outlook: Outlook, already: bool) -> bool:
    """The laws foresee a steep rise to the limit, and the readings already show it."""
    if already or outlook.day_rise < FORECAST.jump_rise:
        return already and outlook.day_rise > FORECAST.jump_over
    before = np.interp(run.time[-1] - _LATELY, run.time, run.resistance)
    return bool(
        outlook.to_limit.p50 < FORECAST.jump_within
        and outlook.leading_model != "upset"
        and run.age[run.now] > FORECAST.jump_after
        and math.log(run.resistance[-2:].min() / before) > FORECAST.jump_rise + 3 * run.scatter
    )
