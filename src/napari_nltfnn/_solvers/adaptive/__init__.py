"""The self-tuning presets of NLTFNN."""

from ..base import Method
from .best import solve_best
from .fast import solve_fast

_PARAMETERS = ("tau", "weights", "knee", "smoothing", "rho", "max_iterations", "tolerance")

FAST = Method("NLTFNN (fast)", solve_fast, _PARAMETERS, copies=20, self_tuning=True, start_transform="dct")
BEST = Method("NLTFNN (best)", solve_best, _PARAMETERS, copies=24, self_tuning=True, start_transform="dct")
