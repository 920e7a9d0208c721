"""What a run is given: the data, what to fill, what not to use, and the reference."""

from .checks import as_array, check_shape, nothing_observed
from .inputs import Inputs, Voxels

__all__ = ["Inputs", "Voxels", "as_array", "check_shape", "nothing_observed"]
