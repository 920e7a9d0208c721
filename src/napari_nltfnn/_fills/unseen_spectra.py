"""A pixel unlike any that the band model has seen, such as a small object under the mask, keeps to its
own spectrum.
"""

import numpy as np

from .._algebra.gaussian import FOREIGN
from .._algebra.threads import Workers
from .band_gaussian import conditioned
from .band_line import line_in_spectra
from .base import Fill, Guess, one_step
from .region import Gap, Kind, Region

# Fewer bands are no spectrum that a line could follow.
_FEWEST_BANDS = 12


def _suits(region: Region) -> bool:
    return (
        region.kind is Kind.PART_SPECTRA
        and region.scene.shape[3] >= max(_FEWEST_BANDS, 2 * region.depth)
        and region.scene.shape[0] == 1
    )


def _limit(region: Region) -> float:
    model = region.scene.learned.model
    assert model is not None
    return FOREIGN * model.furthest


def _needed(region: Region, mix: Guess) -> bool:
    return "novelty" in mix.clues and bool(2 * mix.clues["novelty"].logarithm.max() > np.log(_limit(region)))


def _predict(gap: Gap, workers: Workers) -> Guess:
    if gap.hidden:
        return Guess(gap.guess)
    model, (pixels, row) = gap.scene.learned.model, gap.pixels
    assert model is not None
    parts = np.array_split(pixels, len(pixels) // 8192 + 1)
    distances = np.concatenate([model.gaussian.distances(conditioned(gap, part)[0]) for part in parts])
    values = np.where((distances > _limit(gap.region))[row], line_in_spectra(gap, workers).values, gap.guess)
    return Guess(values, doubt=np.abs(values - gap.guess))


UNSEEN_SPECTRA = Fill(
    "unseen spectra", _suits, one_step(_predict, side_by_side=False), share=1.0, needed=_needed
)
