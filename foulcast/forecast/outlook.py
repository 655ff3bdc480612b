"""Projects today's plan for publishing: the line leads where it has done better, and the days hold still."""

import math
from dataclasses import replace

import numpy as np

from foulcast.core.units import DAY
from foulcast.forecast import draws, lines
from foulcast.forecast.fit import Detail, Fit
from foulcast.forecast.outputs import Cake, Range
from foulcast.forecast.projection import BEYOND, Fouling, Paths, allowed_resistance, project
from foulcast.forecast.run import Run
from foulcast.forecast.settings import FORECAST
from foulcast.forecast.state import Outlook
from foulcast.forecast.track_record import LEAD_DAYS, TrackRecord

_A_SAY = 0.2  # the weight from which Charfi's view of the cake is published
_LATELY = 2 * DAY
_SHORTEST_RUN = 4 * DAY  # before a jump; a clean membrane's first days are steep too


def look_ahead(run: Run, fouling: Fouling, fitted: Fit, record: TrackRecord, last: Outlook | None) -> Outlook:
    """`last` is the outlook to move on from, if nothing has happened that makes it void."""
    paths, median = project(fouling, run.plan), fouling.median
    level, slope = lines.resistance_line(run)
    line = np.where(
        fouling.exposure < 0, median, max(level, median.min() / 2) + max(slope, 0.0) * fouling.exposure
    )
    peak_tmp, leads = draws.quantiles(paths.peak_tmp), np.array(LEAD_DAYS)
    reached = np.interp(leads - 0.5, run.calendar_days, fouling.exposure[-len(run.calendar_days) :])
    record.claim(
        fouling.time, peak_tmp, peak_tmp[1, leads - 1] * np.interp(reached, fouling.exposure, line / median)
    )
    now, tomorrow = np.interp([0.0, DAY * run.plan.in_service], fouling.exposure, median).tolist()
    leading_model = max(fitted.weights, key=fitted.weights.__getitem__)
    if record.line_leads and level > 0 and math.log(tomorrow / now) < FORECAST.jump_over:
        fouling, leading_model = replace(fouling, resistance=fouling.resistance * (line / median)), "trend"
        paths = project(fouling, run.plan)
    if last and (haste := _steadying(paths, last)) != 1:
        fouling = replace(fouling, pace=fouling.pace * haste)
        paths = project(fouling, run.plan)
    collapsed = run.earlier and run.earlier[-1].collapse_load > 0
    say = fitted.weights.get("charfi", 0.0) + (fitted.weights.get("earlier_runs", 0.0) if collapsed else 0.0)
    porosity, trapped, collapse = (
        fitted.details.get(name, Detail()) if say > _A_SAY else Detail()
        for name in ("cake_porosity", "trapped_smp", "collapse_load")
    )
    return Outlook(
        fouling,
        to_limit=Range(*draws.quantiles(paths.to_limit).tolist()),
        to_tmp=Range(*draws.quantiles(paths.to_tmp).tolist()),
        first_limit=paths.first_limit,
        peak_tmp=draws.quantiles(paths.peak_tmp),
        leading_model=leading_model,
        trend_time=lines.permeability_line_time(run, allowed_resistance(fouling, run.plan)),
        day_rise=math.log(tomorrow / now),
        cake=Cake(porosity.mean, porosity.sd, trapped.mean, trapped.sd),
        collapse_load=collapse.mean,
    )


def _steadying(paths: Paths, last: Outlook) -> float:
    """The factor on the pace that keeps the median near the last one, as far as the new paths allow."""
    band = FORECAST.steadying_band
    soonest, new, latest = draws.quantiles(paths.to_limit, (0.5 - band, 0.5, 0.5 + band)).tolist()
    old = last.to_limit.p50
    time = min(FORECAST.steadying_share * min(old, new), FORECAST.longest_steadying)
    steady = min(max(old * (new / old) ** -math.expm1(-last.age / time), soonest), latest)
    return new / steady if new < BEYOND and abs(math.log(new / steady)) > 0.02 else 1.0


def running_away(run: Run, outlook: Outlook, already: bool) -> bool:
    """The laws foresee a steep rise to the limit, and the readings already show it."""
    if already or outlook.day_rise < FORECAST.jump_rise:
        return already and outlook.day_rise > FORECAST.jump_over
    before = np.interp(run.time[-1] - _LATELY, run.time, run.resistance)
    return bool(
        outlook.to_limit.p50 < FORECAST.jump_within
        and run.age[run.now] > _SHORTEST_RUN
        and math.log(run.resistance[-2:].min() / before) > FORECAST.jump_rise + 3 * run.scatter
    )
