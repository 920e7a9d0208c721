"""TIFF: plain, ImageJ and OME."""

from ..declaration import VOXEL_SIZE, Format, Keeps
from .reading import parts, read
from .writing import objection, write

FORMAT = Format(
    "tiff",
    "TIFF and OME-TIFF",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff"),
    read,
    write,
    (*VOXEL_SIZE, Keeps.NODATA),
    objection=objection,
    parts=parts,
)
