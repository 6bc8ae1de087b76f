"""The ways in which kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(**options: Any) -> Callable[[Function], Function]:
    # Only the fast-math flags that leave infinities alone: -inf marks an impossible onset.
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "arcp"}} | options

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # neither the install nor the user's cache folder can be written
            return cast(Function, numba.njit(**options)(function))

    return decorate


#: Wraps a constant flag that is passed to a kernel, which a bare one would compile a copy of.
flag: Any = np.bool_
#: For functions that allocate nothing. Without reference counts, threads that share the
#: evidence do not fight over its counter, and passing arrays costs nothing.
kernel = _compiler(_nrt=False, no_cfunc_wrapper=True)
#: For parts that are called once a link or node, where a call would cost more than the work.
inlined = _compiler(_nrt=False, no_cfunc_wrapper=True, forceinline=True)
#: For functions that make their own arrays.
allocating = _compiler(no_cfunc_wrapper=True)
#: For long sums of finite numbers, which vectorise once their order is free.
summing = _compiler(_nrt=False, no_cfunc_wrapper=True, fastmath=True)
