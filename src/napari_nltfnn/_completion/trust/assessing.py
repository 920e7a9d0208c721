"""The one assessment: from a fill's errors on the copies to its error on the damage."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._fills.base import Copies, Guess
from ..._fills.region import Kind, Region
from . import estimate
from .estimate import Assessment
from .uncertainty import ErrorLaw

_SAMPLE = 30_000


@dataclass(frozen=True)
class Verdict:
    assessment: Assessment
    # The absolute error to expect at each voxel, in the scene's units. It takes a fill that gives clues.
    uncertainty: Callable[[], np.ndarray] | None


def assess(region: Region, copies: Copies, rehearsal: Guess, guess: Callable[[], Guess]) -> Verdict:
    single, count = copies.group == 0, len(region.index)
    errors, law = rehearsal.values - copies.truth, None
    if single.any():
        # Hiding makes scattered gaps harder: the squared error goes about as 1 / the number observed.
        errors[single] *= np.sqrt(1 - np.count_nonzero(single) / region.scene.observed)
    if rehearsal.clues:
        law = ErrorLaw.fit(rehearsal.clues, errors, copies.weight, copies.group)
    errors, parts = errors * copies.gap.sizes, []
    in_holes = int(np.ceil(count * copies.weight[~single].sum() - 1e-6))
    if in_holes < count:
        parts.append(estimate.of_single_voxels(errors[single], count - in_holes))
    if in_holes:
        expected = None
        if law is not None:
            some = np.arange(count) if region.holes is None else np.flatnonzero(region.holes)
            some = (
                some[np.random.default_rng(0).integers(len(some), size=_SAMPLE)]
                if len(some) > _SAMPLE
                else some
            )
            at_holes = law.expected(guess().clues, some) * np.broadcast_to(region.damage.sizes, count)[some]
            expected = (law.expected(rehearsal.clues) * copies.gap.sizes)[~single], at_holes
        parts.append(
            estimate.of_copies(
                errors[~single], copies.group[~single], in_holes, expected, region.kind is Kind.HOLES
            )
        )
    whole = estimate.pooled(parts)
    if law is None:
        return Verdict(whole, None)
    if (doubt := guess().doubt) is None or not doubt.any():
        return Verdict(whole, lambda: law.expected(guess().clues))
    whole = estimate.doubting(whole, float(np.square(doubt * region.damage.sizes).mean()))
    return Verdict(
        whole, lambda: np.hypot(law.expected(guess().clues), estimate.USUAL_SHARE_OF_DOUBT * doubt)
    )
