"""Compiles the functions that only kernels call."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel_part(function: _Function) -> _Function:
    """Compile `function` into the kernels that call it. With no entry from Python, it compiles sooner."""
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function)
