"""The self-tuning presets of NLTFNN."""

from dataclasses import replace
from functools import partial

from ..base import Method
from .best import solve_best
from .fast import solve_fast
from .orientation import oriented

_PARAMETERS = ("tau", "weights", "knee", "smoothing", "rho", "max_iterations", "tolerance", "texture")

FAST = Method(
    "NLTFNN (fast)",
    partial(oriented, solve_fast),
    _PARAMETERS,
    copies=23,
    start_transform="dct",
    view="bands",
    learns=True,
    holds_out=True,
    keeps_sign=True,
    fills_lost_slices=True,
)
BEST = replace(FAST, label="NLTFNN (best)", solve=partial(oriented, solve_best), copies=27)
