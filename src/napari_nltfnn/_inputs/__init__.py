"""What a run is given: the data, what to fill, what not to use, and the reference."""

from .checks import as_array, check_shape, nothing_observed
from .inputs import Inputs, Voxels
from .labels import Labels
from .unsuitable import warnings_about

__all__ = ["Inputs", "Labels", "Voxels", "as_array", "check_shape", "nothing_observed", "warnings_about"]
