"""Where compiled code is kept between starts."""

import functools
import os
from pathlib import Path


@functools.cache
def cache_folder() -> Path | None:
    """The first that can be written. With none, every start compiles anew."""
    for base in (
        os.environ.get("NUMBA_CACHE_DIR"),
        os.environ.get("CACHE_DIRECTORY"),  # set by systemd
        os.environ.get("XDG_CACHE_HOME"),
        os.path.expanduser("~/.cache"),
    ):
        if not base or base.startswith("~"):
            continue
        folder = Path(base) / "foulcast"
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None
