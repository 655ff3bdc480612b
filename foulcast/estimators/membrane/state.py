"""All that a train's estimator remembers, by name."""

import math
from dataclasses import dataclass, field

from foulcast.core.belief import Belief
from foulcast.core.rescaling import Rescaling
from foulcast.estimators.cleanings import CleaningsState
from foulcast.estimators.membrane.correction import Correction
from foulcast.estimators.membrane.filter import Adaptation, Outliers
from foulcast.estimators.membrane.model import Compression
from foulcast.estimators.membrane.publishing import Published
from foulcast.estimators.membrane.switches import Clock
from foulcast.estimators.solids import SolidsState
from foulcast.signals.checks import SignalState
from foulcast.signals.cycles import CycleTimer
from foulcast.signals.hours import HourSums
from foulcast.signals.instant import Instant
from foulcast.signals.pair import Pair
from foulcast.signals.phases import Pump


@dataclass
class TrainState:
    signals: dict[str, SignalState] = field(default_factory=dict)
    faults: dict[str, float] = field(default_factory=dict)  # when each open one began, by signal
    now: Instant = field(default_factory=Instant)
    pump: Pump = field(default_factory=Pump)
    pair: Pair = field(default_factory=Pair)
    timer: CycleTimer = field(default_factory=CycleTimer)
    clock: Clock = field(default_factory=Clock)
    sums: HourSums = field(default_factory=HourSums)
    belief: Belief = field(default_factory=Belief)
    parameters: dict[str, float] = field(default_factory=dict)  # those that its multipliers were learned on
    cake: Compression = field(default_factory=Compression)
    learned: Adaptation = field(default_factory=Adaptation)
    outliers: Outliers = field(default_factory=Outliers)
    rest_outliers: Outliers = field(default_factory=Outliers)
    correction: Correction = field(default_factory=Correction)
    published: Published = field(default_factory=Published)
    solids: SolidsState = field(default_factory=SolidsState)
    cleanings: CleaningsState = field(default_factory=CleaningsState)

    def rescale(self, change: Rescaling) -> None:
        """The cake's mass goes with the flux, so its specific resistance takes up the rest of the change."""
        resistance, now, learned = change.resistance, self.now, self.learned
        shift = 0.0 if learned.offset_known else change.tmp_shift  # else the offset takes it
        if shift and now.pressure > 0 and self.pair.last_pressure > 0:
            resistance *= max(1 + shift / (change.tmp * self.pair.last_pressure), 0.1)
        scaled: list[tuple[object, float, str]] = [
            (now, change.flux, "flux flux_20"),
            (now, change.tmp, "pressure"),
            (self.pump, change.flux, "usual_flux tagged_flux last_flux last_reading"),
            (self.pair, change.flux, "last_flux"),
            (self.pair, change.tmp, "last_pressure pause_pressure"),
            (self.timer, change.flux, "backwash_flux"),
            (self.sums, change.flux, "permeate flux flux_20"),
            (self.sums, change.flux * resistance, "pressure all_pressure"),
            (self.sums, resistance, "cake_resistance"),
            (learned, change.flux, "last_flux_20"),
            (learned, change.tmp, "rest_noise"),
            (learned, resistance, "membrane_resistance"),
            (self.published, resistance, "fixed_resistance fixed_resistance_sd model_sd run_floor last_hour"),
            (self.solids, change.flux, "usual_flux"),
        ]
        for record, factor, names in scaled:
            vars(record).update({name: getattr(record, name) * factor for name in names.split()})
        self.sums.permeabilities = [each / resistance for each in self.sums.permeabilities]
        now.tmp = now.tmp * change.tmp + change.tmp_shift
        for name, factor, added in (("tmp", change.tmp, change.tmp_shift), ("flux", change.flux, 0.0)):
            self.signals.get(name, SignalState()).rescale(factor, added)
        if self.belief.names:
            stiffer = math.log(abs(resistance / change.flux))
            self.belief = self.belief.converted(
                {"fixed_resistance": resistance, "tmp_offset": change.tmp, "cake_mass": change.flux},
                {"tmp_offset": change.tmp_shift - shift}
                | dict.fromkeys(("specific_resistance", "creep", "consolidation"), stiffer),
            )
        self.cleanings.rescale(resistance, change.flux)
