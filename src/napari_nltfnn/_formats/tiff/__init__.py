"""TIFF: plain, ImageJ and OME."""

from .. import sidecars
from ..declaration import VOXEL_SIZE, Format, Keeps
from .reading import parts, read
from .writing import drops, objection, write

FORMAT = Format(
    "tiff",
    "TIFF and OME-TIFF",
    (".tif", ".tiff", ".ome.tif", ".ome.tiff"),
    read,
    write,
    (*VOXEL_SIZE, Keeps.NODATA),
    drops,
    objection=objection,
    sidecars=lambda path, volume: sidecars.outdated(path),
    parts=parts,
)
