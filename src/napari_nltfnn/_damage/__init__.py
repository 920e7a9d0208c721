"""Find the voxels that look broken."""

from .findings import Damage, Finding
from .flats import find_damage

__all__ = ["Damage", "Finding", "find_damage"]
