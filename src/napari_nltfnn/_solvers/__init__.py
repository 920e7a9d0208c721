"""The table of solvers. A new one is a file in `published`, a row below, and a name in `METHOD_NAMES`."""

from functools import partial
from types import ModuleType

from .._settings import Settings
from .adaptive import BEST, FAST
from .base import Method
from .published import fibered_log_tnn, fibered_tnn, ltfnn, paper, salts, t_ctv, tnn, tnn_dct, tntv
from .rehearsed import rehearsed


def _published(
    label: str, module: ModuleType, copies: int, start: str = "identity", learned: tuple[int, ...] = ()
) -> Method:
    return Method(label, partial(rehearsed, module.solve, learned), module.DEFAULTS.names, copies, start)


METHODS: dict[str, Method] = {
    "nltfnn": FAST,
    "ltfnn": _published("LTFNN", ltfnn, copies=36, learned=(0, 1, 2)),
    "tnn": _published("TNN", tnn, copies=12),
    "tnn-dct": _published("TNN-DCT", tnn_dct, copies=12, start="dct"),
    "tntv": _published("TNTV", tntv, copies=22, start="dct", learned=(2,)),
    "3dtnn": _published("3DTNN", fibered_tnn, copies=16),
    "3dlogtnn": _published("3DLogTNN", fibered_log_tnn, copies=16),
    "salts": _published("SALTS", salts, copies=16, start="dct", learned=(0, 1, 2)),
    "t-ctv": _published("t-CTV", t_ctv, copies=20, start="dct"),
}

_PRESETS = {
    "fast": FAST,
    "best": BEST,
    "paper": _published("NLTFNN (paper)", paper, copies=36, learned=(0, 1, 2)),
}


def method_for(settings: Settings) -> Method:
    """The solver that `settings` ask for. Only NLTFNN has presets."""
    return _PRESETS[settings.preset] if settings.method == "nltfnn" else METHODS[settings.method]
