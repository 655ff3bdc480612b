"""The `[train.sludge]` section: what the solids and SMP balances need where no digester section gives it."""

from typing import Annotated, Self

from pydantic import model_validator

from foulcast.config import units
from foulcast.config.fields import Concentration, Duration, Section, positive, problem_at


class Sludge(Section):
    srt: Duration | None = None
    hrt: Duration | None = None
    organic_loading: Annotated[float, positive(units.LOADING)] | None = None
    feed_solids: Concentration | None = None

    @model_validator(mode="after")
    def _solids_stay_longer_than_water(self) -> Self:
        if self.srt and self.hrt and self.srt < self.hrt:
            raise problem_at("srt", "is shorter than hrt, but a membrane holds solids back. Check both units")
        return self
