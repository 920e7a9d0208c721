"""Find the voxels that look broken: one file a kind of damage, listed in `api.KINDS`."""

from .api import find_damage, search
from .findings import Damage, Finding

__all__ = ["Damage", "Finding", "find_damage", "search"]
