"""What is known at some sites once their run of bands is hidden."""

from dataclasses import dataclass

import numpy as np

from ..._algebra.gaussian import Gaussian, principal_axes
from .sites import Sites

# How many of each go into a site's cues: nearest bands, components of the run, and components of the
# spectrum.
_NEAREST, _OF_RUN, _OF_SPECTRUM = 4, 4, 5
_OWN_COMPONENTS = 40


@dataclass(frozen=True)
class Features:
    observed: np.ndarray  # sites × the run's bands, with a guess where unknown
    expected: np.ndarray  # the band model's mean of those bands, given the pixel's others
    covariance: np.ndarray  # of what that mean leaves
    cues: np.ndarray  # a few numbers a site: `expected` in short, the nearest bands, the first `components`
    components: np.ndarray  # the spectrum along the first rows of L; none where the sites' runs differ
    around: np.ndarray
    nearest: slice  # where the two nearest bands stand among the cues

    def of(self, sites: np.ndarray | slice) -> np.ndarray:
        """The site's own cues and components, then how each cue changes towards each neighbour."""
        cues = self.cues[sites]
        changes = self.cues.take(self.around[sites], axis=0)
        changes -= cues[:, None]
        own = cues[:, :1], cues[:, 1:] - cues[:, :1], self.components[sites]
        return np.concatenate([*own, changes.reshape(len(cues), -1)], axis=1)


def features_at(
    sites: Sites, rows: np.ndarray, row: np.ndarray, runs: np.ndarray, gaussian: Gaussian
) -> Features:
    """`rows[row]` are the sites' spectra, and `runs` has the columns of each run of bands."""
    width, depth, precision = rows.shape[1], runs.shape[1], gaussian.precision
    square = runs[:, :, None], runs[:, None, :]
    covariances = np.linalg.inv(precision[square])
    beside = np.stack([runs[:, :1] - np.arange(1, 5), runs[:, -1:] + np.arange(1, 5)], axis=2).reshape(
        len(runs), -1
    )
    # At the end of the spectrum, the next bands on the other side stand in.
    order = np.argsort((beside < 0) | (beside >= width), axis=1, kind="stable")
    beside = np.take_along_axis(beside, order, axis=1)[:, : min(_NEAREST, width - depth)]
    first = row[:, None] * width
    observed, nearest = rows.take(at := first + runs[sites.run]), rows.take(first + beside[sites.run])
    centred = rows - gaussian.mean.astype(np.float32)
    if len(runs) == 1:
        basis = gaussian.basis[: min(_OWN_COMPONENTS, width - depth)].T.astype(np.float32)
        excess = (centred @ (precision[:, runs[0]] @ covariances[0]).astype(np.float32))[row]
        components = (centred @ basis)[row] - excess @ basis[runs[0]]
    else:
        excess, components = (
            (centred @ precision.astype(np.float32)).take(at),
            np.empty((len(row), 0), np.float32),
        )
        ends = np.searchsorted(sites.run, np.arange(len(runs) + 1))
        for start, stop, covariance in zip(ends, ends[1:], covariances.astype(np.float32), strict=False):
            excess[start:stop] = excess[start:stop] @ covariance
    expected = observed - excess
    summary = principal_axes(gaussian.covariance[square].mean(axis=0))[1][:_OF_RUN] / np.sqrt(depth)
    cues = np.concatenate(
        [expected @ summary.T.astype(np.float32), nearest, components[:, :_OF_SPECTRUM]], axis=1
    )
    two = slice(len(summary), len(summary) + min(2, nearest.shape[1]))
    return Features(observed, expected, covariances.mean(axis=0), cues, components, sites.around, two)
