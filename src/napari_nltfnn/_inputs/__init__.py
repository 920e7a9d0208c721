"""What a run is given: the data, what to fill, what not to use, and the reference."""

from .acquisition import Acquisition
from .axes import Axes, choose_axes
from .checks import as_array, check_shape, nothing_observed
from .inputs import Inputs, Voxels
from .labels import Labels
from .unsuitable import warnings_about

__all__ = [
    "Acquisition",
    "Axes",
    "Inputs",
    "Labels",
    "Voxels",
    "as_array",
    "check_shape",
    "choose_axes",
    "nothing_observed",
    "warnings_about",
]
