"""The error of a fill as hidden voxels tell it, and the range that the true error is likely to lie in."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._metrics import decibels

_FEWEST_FOR_ONE_FIGURE = 300
USUAL_SHARE_OF_DOUBT = 0.4
# In dB, to each side of an estimate. A hole lies on other structures than its copies, so even many copies
# that agree can mislead. These were fitted so that the range holds in about nine cases of ten.
_LEAST_MARGIN, _LEAST_MARGIN_IN_SCANS, _MARGIN_OF_ONE_COPY = 2.05, 2.65, 2.6
_SHARE_OF_SPREAD, _SHARE_OF_SHIFT = 0.68, 0.5
# The clues overstate how much harder or easier a hole is than its copies.
_TRUST_IN_SHIFT = 0.85


@dataclass(frozen=True)
class Assessment:
    """Mean squared errors in the data's units, over `count` filled voxels."""

    count: int
    mean_square: float
    bounds: tuple[float, float] | None = None  # None where one figure will do


def of_single_voxels(errors: np.ndarray, count: int) -> Assessment:
    """Scattered gaps are as hard as voxels hidden at random."""
    squares = np.square(errors, dtype=np.float64)
    mean_square, fewest = float(squares.mean()), min(len(errors), count)
    if fewest >= _FEWEST_FOR_ONE_FIGURE:
        return Assessment(count, mean_square)
    # Two standard errors, on a logarithmic scale.
    margin = math.exp(min(2 * (squares / (mean_square or 1)).std() / math.sqrt(fewest), 5))
    return Assessment(count, mean_square, (mean_square / margin, mean_square * margin))


def of_copies(
    errors: np.ndarray,
    group: np.ndarray,
    count: int,
    expected: tuple[np.ndarray, np.ndarray] | None,
    in_scan: bool,
) -> Assessment:
    """Holes are as hard as their copies, times the ratio of the errors `expected` at the two.

    The range follows from how far the copies disagree once each is measured against what was expected of it.
    """
    squares = np.square(errors, dtype=np.float64)
    at_copies, at_holes = (
        np.square(each, dtype=np.float64) for each in expected or (np.ones(len(errors)), [1])
    )
    if not all(0 < each.sum() < math.inf for each in (squares, at_copies, at_holes)):
        return Assessment(count, float(squares.mean()), (float(squares.mean()),) * 2)
    shift = 10 * math.log10(at_holes.mean() / at_copies.mean())
    found, foreseen = (np.bincount(group, each) / each.sum() for each in (squares, at_copies))
    ratios = 10 * np.log10((found[foreseen > 0] / foreseen[foreseen > 0]).clip(0.1))
    spread, fewness = math.sqrt(foreseen[foreseen > 0] @ np.square(ratios)), math.sqrt(foreseen @ foreseen)
    margins = (
        _LEAST_MARGIN_IN_SCANS if in_scan else _LEAST_MARGIN,
        _MARGIN_OF_ONE_COPY * fewness,
        _SHARE_OF_SPREAD * spread,
        _SHARE_OF_SHIFT * shift,
    )
    mean_square, margin = (
        float(squares.mean()) * 10 ** (_TRUST_IN_SHIFT * shift / 10),
        10 ** (math.hypot(*margins) / 10),
    )
    return Assessment(count, mean_square, (mean_square / margin, mean_square * margin))


def doubting(assessment: Assessment, mean_square: float) -> Assessment:
    """With an error that no copy shows, and that may reach this mean square."""
    least, most = assessment.bounds or (assessment.mean_square,) * 2
    usual = assessment.mean_square + USUAL_SHARE_OF_DOUBT**2 * mean_square
    return Assessment(assessment.count, usual, (least, most + mean_square))


def extrapolating(assessment: Assessment, share: float, variance: float) -> Assessment:
    """This share of the voxels may be far worse than any copy, though hardly worse than unrelated data."""
    if not share:
        return assessment
    least, most = assessment.bounds or (assessment.mean_square,) * 2
    worst = max(most, 2 * variance)
    return replace(assessment, bounds=(least, most + share * (worst - most)))


def pooled(assessments: list[Assessment]) -> Assessment:
    """It has a range if any of them has one."""
    figures = [(each.mean_square, *(each.bounds or (each.mean_square,) * 2)) for each in assessments]
    counts = [each.count for each in assessments]
    mean, least, most = np.average(figures, axis=0, weights=counts).tolist()
    return Assessment(sum(counts), mean, (least, most) if any(each.bounds for each in assessments) else None)


def pooled_psnr(assessments: list[Assessment], peak: float) -> tuple[float, tuple[float, float] | None]:
    whole = pooled(assessments)
    ends = whole.bounds and (decibels(peak, whole.bounds[1]), decibels(peak, whole.bounds[0]))
    return decibels(peak, whole.mean_square), ends
