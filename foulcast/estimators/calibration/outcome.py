"""What calibration finds for a train."""

import enum
from dataclasses import dataclass, field
from math import nan


class Reason(enum.Enum):
    """Why a parameter keeps its value."""

    NOT_RUNNING = "the history shows no filtration"
    TOO_SHORT = "the history is too short: it takes two days of steady cycling"
    UNRESOLVED = (
        "cycles are not resolved (filtration is continuous, or readings are too far apart), "
        "so cake cannot be told from irreversible fouling"
    )
    NO_MLTS = "MLTS is not known, so cake mass cannot be told from its specific resistance"
    BROKEN = "stops, gaps and signal faults leave too little steady cycling"
    MISFIT = "the model does not follow this train's cycles well enough for its parameters to mean much"
    NO_BACKWASH = "no backwash was seen"
    NO_GROWTH = "no growth of irreversible fouling was seen"
    SHORT_FOR_GROWTH = "the history is too short: growth takes a week of running to fit and to check"
    UNEVEN_GROWTH = "irreversible fouling grew too unevenly"
    CAKE_UNKNOWN = "it acts on the cake mass, which is not determined"
    CONSTANT = "flux, MLTS and fouling varied too little"
    UNDETERMINED = "the effect cannot be told from noise, or from that of other parameters"
    AGREES = "the data agree with the present value"
    SWITCHED_OFF = "the plant file sets it to zero"
    HELD = "the plant file takes it from the environment"
    NO_GAIN = "fitting brought no gain on the held-out stretch"
    FILTER_WORSE = "the filter predicted the held-out stretch less well with the fitted values"


@dataclass(frozen=True)
class Fitted:
    """A value with its 95 % interval, in the units of `[train.parameters]`."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Errors:
    """Mean errors of TMP on the held-out stretch, as shares."""

    cycle: float = nan  # the model's, within cycles
    ahead: float = nan  # the model's, running on its own up to the horizon
    one_step: float = nan  # the filter's


@dataclass(frozen=True)
class Trial:
    """The check on data that was not fitted. `after` is with the values tried, adopted or not."""

    start: float
    split: float  # the fit used what came before
    end: float
    horizon: float  # s
    before: Errors
    after: Errors


@dataclass(frozen=True)
class Calibration:
    fitted: dict[str, Fitted] = field(default_factory=dict)
    kept: dict[str, Reason] = field(default_factory=dict)
    trial: Trial | None = None
