"""xarray's datasets, to and from volumes, by the CF conventions. NetCDF and xarray's zarr share this.

Values are read as stored: `scale_factor` and `add_offset` stay attributes, so observed voxels stay exact.
"""

from .conventions import DIALECT, GAINS, MARKS
from .reading import RAW, variable_names, variable_of, volumes
from .writing import KEEPS, dataset_of, drops, finished, source_variable

__all__ = [
    "DIALECT",
    "GAINS",
    "KEEPS",
    "MARKS",
    "RAW",
    "dataset_of",
    "drops",
    "finished",
    "source_variable",
    "variable_names",
    "variable_of",
    "volumes",
]
