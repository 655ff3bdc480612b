"""A stretch of simulated time, as tables."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from foulcast.core.readings import Readings
from foulcast.simulator.chance import Floats
from foulcast.simulator.fouling import IRREVERSIBLE_SPECIFIC
from foulcast.simulator.sequencer import PHASES
from foulcast.simulator.specs import TrainSpec
from foulcast.simulator.train import Cleaning, Records

_PHASE = pl.Enum(list(PHASES))


@dataclass(frozen=True)
class Chunk:
    """`readings` and each table of `truth` have the same rows. Plain times are seconds since 1970."""

    time: Floats
    readings: pl.DataFrame  # `time`, then a column a tag; null where a sensor gave nothing
    truth: dict[str, pl.DataFrame]  # by the train's name, and "digester"
    due: dict[str, list[float]]  # the ends of the hours in which a run first reached its limit
    cleanings: dict[str, list[Cleaning]]  # those of every kind that ended in this chunk

    def to_readings(self, tag_prefix: str = "") -> Readings:
        """The readings as the engine takes them. `tag_prefix` is that of the plant file."""
        tags = self.readings.drop("time")
        return Readings.from_columns(self.time, {tag_prefix + tag.name: tag.to_numpy() for tag in tags})


def table(time: Floats, columns: dict[str, Floats]) -> pl.DataFrame:
    stamps = pl.Series("time", np.rint(time * 1e6).astype(np.int64)).cast(pl.Datetime("us", "UTC"))
    return pl.DataFrame(
        [stamps, *(pl.Series(name, values, nan_to_null=True) for name, values in columns.items())]
    )


def train_truth(spec: TrainSpec, time: Floats, samples: Records) -> pl.DataFrame:
    """Columns bear the names of the results that estimate them. TMP is without the sensor's offset."""
    columns = {
        "phase": samples["phase"],
        "phase_s": samples["phase_s"],
        "tmp_kpa": samples["tmp"] / 1e3,
        "flux_lmh": samples["flux_lmh"],
        "cake_kg_m2": samples["cake_mass"],
        "cake_resistance_per_m": samples["cake_resistance"],
        "irreversible_kg_m2": samples["irreversible"] / IRREVERSIBLE_SPECIFIC,
        "irreversible_resistance_per_m": samples["irreversible"],
        "membrane_resistance_per_m": np.full(len(time), float(spec.membrane_resistance)),
        "fixed_resistance_per_m": spec.membrane_resistance + samples["irreversible"],
        "permanent_resistance_per_m": samples["permanent"],
        "soft_resistance_per_m": samples["soft"],
        "mlts_g_l": samples["mlts"],
        "temperature_c": samples["temperature"],
    }
    position = np.searchsorted(list(PHASES.values()), columns["phase"])
    return table(time, columns).with_columns(pl.Series("phase", list(PHASES), _PHASE).gather(position))
