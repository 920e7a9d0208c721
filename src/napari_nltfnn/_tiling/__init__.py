"""Volumes beyond memory: overlapping tiles, each filled alone and kept on disk, then blended."""

from .grid import needs_tiles
from .run import TiledRun, TileProgress
from .store import tiles_folder

__all__ = ["TileProgress", "TiledRun", "needs_tiles", "tiles_folder"]
