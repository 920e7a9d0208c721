"""The error of a direct fill, from how the same fill did on copies of each batch."""

import numpy as np

from ..._solvers.bands.fill import BatchFill
from ..._solvers.bands.model import BandModel
from .estimate import Assessment, of_copies
from .uncertainty import ErrorLaw

# How the error usually grows with each of `SpectrumFill.clues`.
_USUAL_POWERS = np.array([0.3, 0.2, 0.2, 0.4, 0.1])
_SHARE_OF_DOUBT = 0.3


def assess_batch(solved: BatchFill, model: BandModel) -> tuple[Assessment, np.ndarray]:
    """With each voxel's expected absolute error, in the data's units."""
    scale = model.units.scale[solved.index[-1]]
    if (copies := solved.copies) is None:
        # With no room for a copy, the model's own spread is all that there is to go by.
        spread = np.exp(solved.clues[:, 0]) * scale * model.gaussian.optimism
        square, expected = float(np.square(spread).mean()), 0.8 * spread
        usual = Assessment(len(spread), square, (square / 4, square * 30))
    else:
        weight, their_scale = (
            np.full(len(copies.errors), 1 / len(copies.errors)),
            model.units.scale[copies.index[-1]],
        )
        law = ErrorLaw.fit(copies.clues, copies.errors, weight, _USUAL_POWERS, 0.02)
        at_copies, expected = law.expected(copies.clues.T) * their_scale, law.expected(solved.clues.T) * scale
        usual = of_copies(copies.errors * their_scale, copies.group, len(expected), (at_copies, expected))
    # No copy stands for a stranger, whose truth may lie anywhere between its two fills.
    doubt = solved.doubt * scale
    added, (least, most) = float(np.square(doubt).mean()), usual.bounds or (usual.mean_square,) * 2
    assessment = Assessment(
        usual.count, usual.mean_square + _SHARE_OF_DOUBT**2 * added, (least, most + added)
    )
    return assessment, np.hypot(expected, _SHARE_OF_DOUBT * doubt)
