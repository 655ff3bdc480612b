"""Compiles hot loops with numba, and caches them where a service can write."""

import functools
import hashlib
import logging
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from foulcast.core.cache import cache_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_CONFIG: Any = numba.config  # its settings are made at run time
_PACKAGE = Path(__file__).parents[1]
_IMPORT = re.compile(
    r"^from foulcast\.((?!config|core\.(?:results|readings|wording|state|errors))[\w.]+) import (\([^)]*|.*)",
    re.M,
)


class _FirstStart(event.Listener):
    """Says once why a start is slow. Loading from the cache is no compilation."""

    said = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__
        if not self.said and module.startswith("foulcast."):
            self.said = True
            later = (
                "Later starts are quick"
                if cache_folder()
                else "No cache folder can be written, so every start does"
            )
            logging.getLogger(__name__).warning(
                "Compiling the models, which takes up to a minute. %s.", later
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing more is said."""


event.register("numba:compile", _FirstStart())


def kernel(function: _Function) -> _Function:
    """Compile `function` on first use. Division by zero gives infinity or NaN, as in numpy."""
    root = cache_folder()
    previous = _CONFIG.CACHE_DIR
    if root is not None:
        _CONFIG.CACHE_DIR = str(root / _fingerprint(Path(function.__code__.co_filename)))
    try:
        return cast(_Function, numba.njit(cache=root is not None, error_model="numpy", nogil=True)(function))
    finally:
        _CONFIG.CACHE_DIR = previous


def kernel_part(function: _Function) -> _Function:
    """Compile `function` into the kernels that call it, which is quicker. It may not create arrays."""
    options = {"forceinline": True, "no_cfunc_wrapper": True, "no_rewrites": True, "_nrt": False}
    register_jitable(error_model="numpy", **options)(function)
    return function


@functools.cache
def _fingerprint(source: Path) -> str:
    """A hash of a module and the model code that it imports.

    numba notices a change only in a kernel's own file, and would go on running an outdated equation that
    it had inlined from another.
    """
    texts: dict[Path, str] = {}
    waiting = [source]
    while waiting:
        path = waiting.pop()
        if path in texts or not path.is_file():
            continue
        texts[path] = path.read_text(encoding="utf-8")
        for module, names in _IMPORT.findall(texts[path]):
            stem = _PACKAGE.joinpath(*module.split("."))
            waiting += [stem.with_suffix(".py"), *(stem / f"{name}.py" for name in re.findall(r"\w+", names))]
    return hashlib.sha256("".join(sorted(texts.values())).encode()).hexdigest()[:16]
