"""All that a train's estimator remembers."""

from dataclasses import dataclass, field
from math import inf, nan

from foulcast.estimators.membrane.cleanings import CleaningMemory
from foulcast.estimators.membrane.echo import new_echo
from foulcast.estimators.membrane.ekf import new_belief
from foulcast.estimators.membrane.flux import new_pump
from foulcast.estimators.membrane.phases import new_sequence
from foulcast.estimators.membrane.publishing import SAMPLE, new_pace
from foulcast.estimators.membrane.records import Records, records
from foulcast.estimators.membrane.signals import new_monitors
from foulcast.estimators.membrane.totals import new_totals
from foulcast.estimators.membrane.tracking import new_tracker
from foulcast.estimators.solids import SolidsMemory

ASSUMED_MLTS = 12.0  # kg/m3, mid-range for an AnMBR


def new_moment() -> Records:
    """The last instant, and the conditions at it."""
    return records(
        row_at=-inf,  # when any of the train's tags was last read
        sample_at=-inf,  # when TMP, flux or the phase was
        first_at=nan,
        unbroken_since=nan,  # the last long step
        gap_began=nan,
        temperature=20.0,
        viscosity_sd=0.0,
        mlts=ASSUMED_MLTS,
        bridged_mlts=ASSUMED_MLTS,  # from the solids balance
        sparging=0.0,
        assumed=False,  # one of the three is not measured
        flux=0.0,  # as the filter uses it: negative in backwash
        flux_20=0.0,
        flux_20_before=0.0,
        pressure=nan,  # TMP less the offset
        least_pressure=0.0,  # below which nothing is being filtered
        fresh=False,  # TMP was read at this instant
        trusted=False,  # TMP and flux passed the signal checks
        plausible=False,  # they give a resistance that a membrane can have
        steady=False,  # and the train filters at a settled flux
        pressureless_for=0.0,  # s of flow with no TMP
        dead_for=0.0,  # s of flow with TMP at about zero
        modelled=nan,  # the TMP that the model expected
        predicted=nan,  # the same, corrected by its recent errors
        accepted=False,  # the last TMP passed the gate
    )


@dataclass
class TrainState:
    moment: Records = field(default_factory=new_moment)
    monitors: Records = field(default_factory=new_monitors)
    sequence: Records = field(default_factory=new_sequence)
    pump: Records = field(default_factory=new_pump)
    belief: Records = field(default_factory=new_belief)
    good_belief: Records = field(default_factory=new_belief)  # at the end of the last hour
    tracker: Records = field(default_factory=new_tracker)
    good_tracker: Records = field(default_factory=new_tracker)
    echo: Records = field(default_factory=new_echo)
    pace: Records = field(default_factory=new_pace)
    totals: Records = field(default_factory=new_totals)
    last_sample: Records = field(default_factory=SAMPLE.copy)
    hour_at: float = nan  # the end of the last hour
    fixed_before: float = inf  # R_M + R_I at that time
    solids: SolidsMemory = field(default_factory=SolidsMemory)
    cleanings: CleaningMemory = field(default_factory=CleaningMemory)
    faults: dict[str, float] = field(default_factory=dict)  # when each open episode began, by signal
    reset_at: float = -inf
