"""What is known at some sites when a batch's bands are hidden."""

from dataclasses import dataclass

import numpy as np

from ..._algebra.gaussian import principal_axes
from .model import BandModel
from .pieces import Batch
from .pixels import Pixels

_NEAREST, _SUMMARY, _LEADING, _OWN = 4, 4, 5, 40
_AT_ONCE = 1 << 21


@dataclass(frozen=True)
class View:
    truth: np.ndarray  # sites × the batch's bands, with a guess where unknown
    unknown: np.ndarray
    expected: np.ndarray  # the band model's mean of those bands, given the pixel's others
    cues: np.ndarray  # a few numbers a site: `expected` in short, the nearest bands, the first `components`
    components: np.ndarray  # the spectrum along the first rows of L; none where the pieces' bands differ
    surprise: np.ndarray  # how far the nearest bands lie from what the remaining ones say
    extreme: np.ndarray  # whether a site has a known value at the end of its band's range
    around: np.ndarray
    nearest: slice  # where the two nearest bands stand among the cues

    def features(self, sites: np.ndarray | slice) -> np.ndarray:
        """The site's own cues and components, then how each cue changes towards each neighbour."""
        cues = self.cues[sites]
        changes = self.cues.take(self.around[sites], axis=0)
        changes -= cues[:, None]
        own = cues[:, :1], cues[:, 1:] - cues[:, :1], self.components[sites]
        return np.concatenate([*own, changes.reshape(len(cues), -1)], axis=1)


class Hiding:
    """Makes the views of one batch."""

    def __init__(self, model: BandModel, batch: Batch) -> None:
        self._gaussian, self.alone = model.gaussian, len(batch.starts) == 1
        self._soundness = model.soundness
        width, depth = len(model.bands), batch.depth
        self._bands = batch.starts[:, None] + np.arange(depth)
        hidden = self._bands[:, :, None], self._bands[:, None, :]
        self.covariances = np.linalg.inv(self._gaussian.precision[hidden])
        summary = principal_axes(self._gaussian.covariance[hidden].mean(axis=0))[1][:_SUMMARY]
        self._summary = (summary.T / np.sqrt(depth)).astype(np.float32)
        below, above = self._bands[:, :1] - np.arange(1, 5), self._bands[:, -1:] + np.arange(1, 5)
        nearest = np.stack([below, above], axis=2).reshape(len(below), -1)
        # At the end of the spectrum, the next bands on the other side stand in.
        order = np.argsort((nearest < 0) | (nearest >= width), axis=1, kind="stable")
        self._nearest = np.take_along_axis(nearest, order, axis=1)[:, : min(_NEAREST, width - depth)]
        self._basis = self._gaussian.basis[: min(_OWN, width - depth) * self.alone].T.astype(np.float32)

    def view(
        self,
        pixels: Pixels,
        pull: np.ndarray | None,
        pixel: np.ndarray,
        piece: np.ndarray,
        around: np.ndarray,
    ) -> View:
        """`pull` is that of all the pixels. A batch of one piece can do without."""
        precision, covariances = self._gaussian.precision, self.covariances.astype(np.float32)
        first = pixel[:, None].astype(np.int64) * pixels.values.shape[1]
        at, beside = first + self._bands[piece], first + self._nearest[piece]
        truth, nearest = pixels.values.take(at), pixels.values.take(beside)
        coupling = precision[self._bands[:, :, None], self._nearest[:, None, :]].astype(np.float32)
        if self.alone:
            centred, bands = pixels.values[pixel] - self._gaussian.mean.astype(np.float32), self._bands[0]
            pulls = centred @ precision[:, np.r_[bands, self._nearest[0]]].astype(np.float32)
            excess = pulls[:, : len(bands)] @ covariances[0]
            surprise = pulls[:, len(bands) :] - excess @ coupling[0]
            components = centred @ self._basis - excess @ self._basis[bands]
        else:
            assert pull is not None
            excess, surprise = np.empty_like(truth), pull.take(beside)
            size = _AT_ONCE // truth.shape[1] ** 2 + 1
            for part in (slice(start, start + size) for start in range(0, len(pixel), size)):
                excess[part] = np.einsum("si,sij->sj", pull.take(at[part]), covariances[piece[part]])
                surprise[part] -= np.einsum("si,sij->sj", excess[part], coupling[piece[part]])
            components = np.empty((len(pixel), 0), np.float32)
        surprise *= (np.diag(precision)[self._nearest] ** -0.5).astype(np.float32)[piece]
        expected, start = truth - excess, self._summary.shape[1]
        cues = np.concatenate([expected @ self._summary, nearest, components[:, :_LEADING]], axis=1)
        two = slice(start, start + min(2, nearest.shape[1]))
        surprise = np.einsum("si,si->s", surprise, surprise)
        unknown = pixels.unknown.take(at)
        extreme = (self._soundness.extreme(truth, self._bands[0 if self.alone else piece]) & ~unknown).any(
            axis=1
        )
        return View(truth, unknown, expected, cues, components, surprise, extreme, around, two)
