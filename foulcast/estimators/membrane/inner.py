"""Marks a function that only kernels call."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inner(function: _Function) -> _Function:
    """Compile it as part of the kernel that calls it, with no wrapper for Python, which is quicker."""
    options = {"no_cfunc_wrapper": True, "no_rewrites": True, "_nrt": False}
    register_jitable(error_model="numpy", **options)(function)
    return function
