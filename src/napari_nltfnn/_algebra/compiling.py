"""The decorators that compile loops. What they compile releases the GIL."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

_EXACT: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_FAST: dict[str, Any] = {**_EXACT, "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # numba found no folder that it may write to, so each process compiles for itself.
        return numba.njit(**options)(function)


# May reorder sums, which lets them use vector instructions.
kernel: Any = partial(_compiled, **_FAST)
# Rounds as NumPy would.
exact_kernel: Any = partial(_compiled, **_EXACT)
# For a part of a kernel, which is cached with it.
inlined: Any = numba.njit(forceinline=True, **_FAST)
