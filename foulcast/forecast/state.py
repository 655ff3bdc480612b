"""All that the forecast of a train remembers."""

from dataclasses import dataclass, field, replace
from math import nan

import numpy as np

from foulcast.core.rescaling import Rescaling
from foulcast.forecast import hours
from foulcast.forecast.hours import Hours
from foulcast.forecast.moves import Moves
from foulcast.forecast.outputs import Cake, Range
from foulcast.forecast.projection import Fouling
from foulcast.forecast.run import EarlierRun
from foulcast.forecast.tomorrow import Tomorrow
from foulcast.forecast.track_record import TrackRecord


@dataclass
class Outlook:
    """The last projection of today's plan. Its times count down until the next."""

    fouling: Fouling
    to_limit: Range
    to_tmp: Range
    first_limit: str
    highest_tmp: float  # that is expected of an hour before the next
    leading_model: str
    trend_time: float = nan
    day_rise: float = 0.0  # of the log resistance, in the next day
    cake: Cake = field(default_factory=Cake)
    age: float = 0.0  # s of operation since it was made


@dataclass
class ForecastState:
    hours: Hours = field(default_factory=hours.no_hours)
    earlier_runs: list[EarlierRun] = field(default_factory=list)
    run_start: float = nan
    start_tmp: float = nan  # the mean of the run's first day of filtration
    start_flux: float = nan
    start_scale: float = 1.0  # on that TMP, after a start at a low flux
    start_tmp_time: float = 0.0  # s of that day so far
    experience: float = 0.0  # s of operation, in all runs
    usual_readings: float = 1.0  # of an hour
    offset_known: bool = False
    learned: dict[str, float] = field(default_factory=dict)  # running means of the filter's Robles parameters
    reached: str | None = None  # a limit
    short_of_it_for: float = 0.0  # s of operation since
    jump: bool = False
    outlook: Outlook | None = None
    track_record: TrackRecord = field(default_factory=TrackRecord)
    moves: Moves = field(default_factory=Moves)
    tomorrow: Tomorrow = field(default_factory=Tomorrow)

    def rescale(self, change: Rescaling) -> None:
        hours.rescale(self.hours, change)
        self.earlier_runs = [
            replace(
                run,
                volume=run.volume * change.flux,
                resistance=run.resistance * change.resistance,
                passed=run.passed * change.resistance,
                throughput=run.throughput * change.flux,
                collapse_load=run.collapse_load * change.flux,
            )
            for run in self.earlier_runs
        ]
        self.start_tmp *= change.tmp
        self.start_flux *= change.flux
        self.tomorrow.rescale(float(np.log(change.resistance)))
        self.track_record.withdraw()
        self.outlook, self.reached, self.moves = None, None, Moves()  # the next hour fits anew
