"""xarray's datasets, to and from volumes, by the CF conventions. NetCDF and xarray's zarr share this.

Values are read as stored: `scale_factor` and `add_offset` stay attributes, so observed voxels stay exact.
"""

from .conventions import DIALECT, GAINS, MARKS
from .reading import RAW, check_axis, tidied, variable_names, variable_of, volumes
from .writing import KEEPS, dataset_of, drops, finished, source_variable

__all__ = [
    "DIALECT",
    "GAINS",
    "KEEPS",
    "MARKS",
    "RAW",
    "check_axis",
    "dataset_of",
    "drops",
    "finished",
    "source_variable",
    "tidied",
    "variable_names",
    "variable_of",
    "volumes",
]
