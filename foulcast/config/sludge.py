"""The `[train.sludge]` section: what the solids and SMP balances need where no digester section gives it."""

from typing import Annotated

from foulcast.config import units
from foulcast.config.fields import Duration, Section, positive


class Sludge(Section):
    srt: Duration | None = None
    hrt: Duration | None = None
    organic_loading: Annotated[float, positive(units.LOADING)] | None = None
