"""Find the damage."""

from typing import Any

import numpy as np


def propose_mask(data: Any, rgb: bool) -> tuple[np.ndarray, tuple[str, ...]]:
    """Labels to paint on, and what was found."""
    from ..._damage import find_damage

    damage = find_damage(data)
    return np.asarray(damage.mask.any(axis=-1) if rgb else damage.mask, np.uint8), tuple(
        map(str, damage.findings)
    )
