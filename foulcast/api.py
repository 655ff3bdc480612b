"""The functions of the public Python interface."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from foulcast.config.load import load_plant
from foulcast.history import replay as replaying

_Path = str | PathLike[str]


def replay(plant: _Path, files: _Path | Iterable[_Path], out: _Path) -> dict[str, Any]:
    """Do as `foulcast replay PLANT FILE... --out OUT`, and give the final state as `/api/status` would.

    Raises `InputError` for a bad plant file or history file.
    """
    paths = [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]
    return replaying.replay(load_plant(plant), paths, Path(out)).status
