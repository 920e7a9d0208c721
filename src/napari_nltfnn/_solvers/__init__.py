"""The table of solvers. A new one is a file in `published`, a row below, and a name in `METHOD_NAMES`."""

from .._settings import Settings
from .adaptive import BEST, FAST
from .base import Method
from .published import fibered_log_tnn, fibered_tnn, ltfnn, paper, salts, t_ctv, tnn, tnn_dct, tntv

METHODS: dict[str, Method] = {
    "nltfnn": FAST,
    "ltfnn": Method("LTFNN", ltfnn.solve, ltfnn.DEFAULTS.names, copies=36),
    "tnn": Method("TNN", tnn.solve, tnn.DEFAULTS.names, copies=12),
    "tnn-dct": Method("TNN-DCT", tnn_dct.solve, tnn_dct.DEFAULTS.names, copies=12, start_transform="dct"),
    "tntv": Method("TNTV", tntv.solve, tntv.DEFAULTS.names, copies=22, start_transform="dct"),
    "3dtnn": Method("3DTNN", fibered_tnn.solve, fibered_tnn.DEFAULTS.names, copies=16),
    "3dlogtnn": Method("3DLogTNN", fibered_log_tnn.solve, fibered_log_tnn.DEFAULTS.names, copies=16),
    "salts": Method("SALTS", salts.solve, salts.DEFAULTS.names, copies=16, start_transform="dct"),
    "t-ctv": Method("t-CTV", t_ctv.solve, t_ctv.DEFAULTS.names, copies=20, start_transform="dct"),
}

_PRESETS = {
    "fast": FAST,
    "best": BEST,
    "paper": Method("NLTFNN (paper)", paper.solve, paper.DEFAULTS.names, copies=36),
}


def method_for(settings: Settings) -> Method:
    """The solver that `settings` ask for. Only NLTFNN has presets."""
    return _PRESETS[settings.preset] if settings.method == "nltfnn" else METHODS[settings.method]
