"""Volumes beyond memory: overlapping tiles, each filled alone and kept on disk, then blended."""

from .grid import needs_tiles
from .run import TiledRun, TileProgress
from .source import lazy_random_mask
from .store import tiles_folder

__all__ = ["TileProgress", "TiledRun", "lazy_random_mask", "needs_tiles", "tiles_folder"]
