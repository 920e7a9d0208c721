"""The decorators that compile loops. What they compile releases the GIL."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba
from numba.core.caching import FunctionCache

_EXACT: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
_FAST: dict[str, Any] = {**_EXACT, "fastmath": {"reassoc", "contract", "nsz", "arcp"}}


class _SparingCache(FunctionCache):
    """It only saves time, so neither a full disk nor a damaged file in it may end a run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # unpickling fails in every way
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # it reads the index too
            super().save_overload(sig, data)


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(**options)(function)
    # Where numba finds no folder that it may write to, each process compiles for itself.
    with suppress(RuntimeError):
        compiled._cache = _SparingCache(function)  # as `cache=True` does with numba's own
    return compiled


# May reorder sums, which lets them use vector instructions.
kernel: Any = partial(_compiled, **_FAST)
# Rounds as NumPy would.
exact_kernel: Any = partial(_compiled, **_EXACT)
# For a part of a kernel, which is cached with it.
inlined: Any = numba.njit(forceinline=True, **_FAST)
