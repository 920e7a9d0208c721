"""The fast presets' objective, and the quadratic that lies above it. docs/model.md states both."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise, product

import numpy as np

from ..._algebra.blocks import Blocks, cuts, floored_inverses, grid
from ..._algebra.gaussian import principal_axes
from ..._algebra.stencils import add_total_variation, biharmonic
from ..._algebra.threads import Workers
from ..base import HeldOut, Spectra, has_holes, is_spectral
from .descent import Descent
from .preconditioner import BandPreconditioner
from .transforms import PlaneTransform, add_band_product, block_dct

MOST_BANDS = 64  # in one covariance; more are split into groups
BLOCK_SIDE = 7
# The difference of two errors is about this many times one.
GRADIENT_KNEE = 1.5
# Learning a longer L would take more time than all the rest of a round.
MOST_LEARNED = 1024
_SAMPLE = 6000
TIED_SHARE = 0.05


@dataclass(frozen=True)
class Tuning:
    """The weights of the objective's terms, as they stand before hold-out has had its say."""

    knee: float = 0.4  # as a share of the current error
    cells: float = 2.0
    spectrum: float = 0.5
    bands: float = 0.25
    rows: float = 0.25
    columns: float = 0.25
    gradients: float = 1.0
    smoothing: float = 0.005
    tau: float = 0.0


@dataclass(frozen=True)
class Layout:
    """The sides of the tiles that the plane is transformed in, and of the cells that each is cut into."""

    tile: int
    cell: int

    def tiles(self, length: int, staggered: bool) -> np.ndarray:
        # A large image has larger features.
        edges = cuts(length, np.clip(length // 5, self.tile, 2 * self.tile))
        return np.r_[0, (edges[:-1] + edges[1:]) // 2, length] if staggered and len(edges) > 2 else edges

    def cells(self, tiles: np.ndarray, staggered: bool) -> np.ndarray:
        return np.r_[
            0, np.concatenate([a + cuts(b - a, self.cell, staggered)[1:] for a, b in pairwise(tiles)])
        ]


# Tiles follow the image from place to place, and are quicker, but their edges would run through a hole.
TILED, WHOLE = Layout(56, 9), Layout(10**9, 12)


def layout_for(held_out: HeldOut | None) -> Layout:
    return WHOLE if has_holes(held_out) else TILED


Term = tuple[Blocks, np.ndarray]


class Model:
    """Volumes have the axes channels, slices, rows, columns. Any but the last can be the band axis.

    Its L comes from `spectra`. Without them, it is learned from the fill at the start of each round.
    """

    def __init__(
        self,
        free: np.ndarray,
        axis_weights: np.ndarray,
        workers: Workers,
        band_axis: int = 1,
        spectra: Spectra | None = None,
        layout: Layout = WHOLE,
    ) -> None:
        self.axis_weights, self.workers, shape = axis_weights, workers, free.shape
        self.band_axis, self.spectra, self._spectra_given = band_axis, spectra, spectra is not None
        # A band that is hidden to stand for a lost one must be as unknown to the model as that is.
        observed = np.count_nonzero(~free, axis=tuple({0, 1, 2, 3} - {band_axis}))
        self._observed_bands = np.flatnonzero(observed > 0.5 * np.median(observed))
        channel_cuts = _even_cuts(shape[0], MOST_BANDS // 2)
        slice_cuts = _even_cuts(shape[1], MOST_BANDS // np.diff(channel_cuts).max())
        spans = ([slice(*pair) for pair in pairwise(edges)] for edges in (channel_cuts, slice_cuts))
        self._spans = list(product(*spans))
        numbers = np.arange(shape[0] * shape[1]).reshape(shape[:2])
        self.groups = [numbers[span].ravel() for span in self._spans]
        self.layout, plane_cuts = layout, [layout.tiles(length, False) for length in shape[2:]]
        self.plane = PlaneTransform(plane_cuts)
        self.dcts = [block_dct(edges) for edges in (channel_cuts, slice_cuts, *plane_cuts)]
        self.spectrum = np.empty((numbers.size, *shape[2:]), np.float32)
        self._rounds = 0

    @property
    def transforms(self) -> list[np.ndarray]:
        """The L_i: the learned one of the band axis, and the DCT for the others."""
        transforms = list(self.dcts)
        if self.spectra is not None:
            transforms[self.band_axis] = self.spectra.transform(len(transforms[self.band_axis]))
        return transforms

    def lower(self, x: np.ndarray, descent: Descent, tuning: Tuning, knee: float, steps: int) -> None:
        """One round, in place: the quadratic at x, and some steps down it."""
        quadratic = self.majorise(x, descent, tuning, knee)
        descent.run(quadratic, x, steps, quadratic.preconditioner())

    def majorise(self, x: np.ndarray, descent: Descent, tuning: Tuning, knee: float) -> "Quadratic":
        stack = x.reshape(self.spectrum.shape)
        free = descent.free.reshape(stack.shape)
        # The cuts move from round to round, so that they leave no mark.
        staggered, self._rounds = self._rounds % 2 == 1, self._rounds + 1
        self.plane = PlaneTransform([self.layout.tiles(length, staggered) for length in stack.shape[1:]])
        self.plane.apply(stack, np.arange(len(stack)), self.spectrum, self.workers)
        edges = [self.layout.cells(tiles, staggered) for tiles in self.plane.edges]
        quadratic = Quadratic(self, x, descent, tuning, knee)
        spectrum = self._spectrum_matrix(x, tuning.spectrum, knee)
        for bands, span in zip(self.groups, self._spans, strict=True):
            cells = Blocks(bands, grid(*edges))
            covariances = cells.covariances(self.spectrum, self.workers)
            matrices = self._cell_matrices(covariances, edges, tuning, knee)
            basis = np.kron(*(L[part, part] for L, part in zip(self.dcts, span, strict=False)))
            energies = np.einsum("nij,ij->ni", basis @ covariances, basis)
            stiffness = tuning.bands / (energies + knee**2 + 2e-6 * energies.sum(axis=1, keepdims=True))
            matrices += (basis.T * stiffness[:, None, :]) @ basis
            if self.band_axis == 2:
                quadratic.spectrum = spectrum
            elif spectrum is not None:
                own = spectrum[span[self.band_axis], span[self.band_axis]]
                others = np.eye(len(bands) // len(own), dtype=np.float32)
                within = np.kron(others, own) if self.band_axis else np.kron(own, others)
                # Where one group holds all bands, the term rides along with the cells' at no cost.
                if len(own) == len(spectrum):
                    matrices += within
                else:
                    quadratic.spectrum = spectrum
                    quadratic.within.append(within)
            quadratic.cells.append((cells, matrices))
            quadratic.gradients.append(self._gradient_terms(stack, free, bands, tuning, knee, staggered))
        return quadratic

    def _cell_matrices(
        self, covariances: np.ndarray, edges: list[np.ndarray], tuning: Tuning, knee: float
    ) -> np.ndarray:
        """A strip of slices along rows or columns is a line of cells, so its term joins theirs."""
        matrices = floored_inverses(covariances, knee**2, tuning.cells, self.workers)
        table = matrices.reshape(len(edges[0]) - 1, len(edges[1]) - 1, *matrices.shape[1:])
        for along, weight in ((1, tuning.rows), (0, tuning.columns)):
            shares = (np.diff(edges[along]) / edges[along][-1]).astype(np.float32)
            strips = np.tensordot(shares, covariances.reshape(table.shape), (0, along))
            table += np.expand_dims(floored_inverses(strips, knee**2, weight, self.workers), along)
        return matrices

    def _gradient_terms(
        self,
        stack: np.ndarray,
        free: np.ndarray,
        bands: np.ndarray,
        tuning: Tuning,
        knee: float,
        staggered: bool,
    ) -> list[Term]:
        """Only for the blocks that hold a free voxel: the others can't change."""
        below = np.pad(free[bands].any(axis=0).cumsum(0).cumsum(1), ((1, 0), (1, 0)))
        terms = []
        for down, right in ((1, 0), (0, 1)):
            rows, columns = stack.shape[1] - down, stack.shape[2] - right
            corners = grid(cuts(rows, BLOCK_SIDE, staggered), cuts(columns, BLOCK_SIDE, staggered))
            top, bottom, left, end = (corners + np.array([0, down, 0, right])).T
            touched = below[bottom, end] - below[top, end] - below[bottom, left] + below[top, left] > 0
            if tuning.gradients and rows and columns and touched.any():
                blocks = Blocks(bands, corners[touched], (down, right))
                covariances = blocks.covariances(stack, self.workers)
                terms.append(
                    (
                        blocks,
                        floored_inverses(
                            covariances, (GRADIENT_KNEE * knee) ** 2, tuning.gradients, self.workers
                        ),
                    )
                )
        return terms

    def _spectrum_matrix(self, x: np.ndarray, weight: float, knee: float) -> np.ndarray | None:
        """Lᵀ·diag(weight / (power + knee²))·L, but for the direction of the mean spectrum, which is free."""
        length = x.shape[self.band_axis]
        if not 2 <= length <= MOST_LEARNED:
            return None
        pixels = np.moveaxis(x, self.band_axis, 0)[
            ..., :: x.size // length // max(_SAMPLE, 8 * length) + 1, :
        ]
        pixels = pixels.reshape(length, -1).astype(np.float64)
        mean = pixels.mean(axis=1)
        if not self._spectra_given:
            pixels -= mean[:, None]
            bands = self._observed_bands
            power, basis = principal_axes((pixels @ pixels.T)[np.ix_(bands, bands)] / pixels.shape[1])
            self.spectra = Spectra(bands, basis, power)
        assert self.spectra is not None
        # It helps where a few spectra make up more bands than a cell holds. Elsewhere the cells know better.
        if length <= MOST_BANDS or not is_spectral(self.spectra.power):
            weight *= TIED_SHARE
        used = np.isin(self.spectra.bands, self._observed_bands)
        bands, basis, power = self.spectra.bands[used], self.spectra.basis[:, used], self.spectra.power
        inverse = np.linalg.inv((basis.T * (power + knee**2 + 2e-6 * power.sum())) @ basis)
        pull = inverse @ mean[bands]
        matrix = np.zeros((length, length), np.float32)
        matrix[np.ix_(bands, bands)] = weight * (inverse - np.outer(pull, pull) / (1 + pull @ mean[bands]))
        return matrix


class Quadratic:
    """The matrix H of the quadratic that touches the objective from above at x, as an operator."""

    def __init__(self, model: Model, x: np.ndarray, descent: Descent, tuning: Tuning, knee: float) -> None:
        self._model, self._descent, self._knee = model, descent, knee
        self._x, self._tau = x, tuning.tau / knee
        self._edges_at = x.copy() if tuning.tau else None
        self._smoothing = model.axis_weights * np.sqrt(tuning.smoothing) / knee
        self._live = descent.wanted.any(axis=-1).ravel()
        self._first = True
        self.cells: list[Term] = []
        self.gradients: list[list[Term]] = []
        self.spectrum: np.ndarray | None = None  # the band axis's matrix, if it spans several groups
        self.within: list[np.ndarray] = []  # its part within each group

    def __call__(self, v: np.ndarray, out: np.ndarray) -> None:
        """H·v, for v the point x itself or a direction that moves free voxels only."""
        model, workers, spectrum = self._model, self._model.workers, self._model.spectrum
        stack, target = v.reshape(spectrum.shape), out.reshape(spectrum.shape)
        live = np.flatnonzero(self._live)
        if v is self._x:
            inputs, cells, gradients = np.arange(len(stack)), self.cells, list(chain(*self.gradients))
        else:
            inputs, (cells, gradients) = live, self._live_terms
        # At first the spectrum of x is still there, from making the quadratic.
        if v is not self._x or not self._first:
            model.plane.apply(stack, inputs, spectrum, workers)
        self._first = False
        for blocks, matrices in cells:
            blocks.multiply(matrices, spectrum, spectrum, workers)
        model.plane.apply(spectrum, live, target, workers, inverse=True)
        for blocks, matrices in gradients:
            blocks.multiply(matrices, stack, target, workers)
        if self.spectrum is not None:
            add_band_product(self.spectrum, v, model.band_axis, out, workers)
        biharmonic(v, self._smoothing, self._descent.wanted, out, workers, add=True)
        if self._edges_at is not None:
            add_total_variation(self._edges_at, v, self._tau, self._knee, out, workers)

    @cached_property
    def _live_terms(self) -> tuple[list[Term], list[Term]]:
        """The terms without the bands that hold no free voxel: a direction is 0 there."""

        def cut(terms: Iterable[Term]) -> Iterator[Term]:
            for blocks, matrices in terms:
                live = self._live[blocks.bands]
                if live.all():
                    yield blocks, matrices
                elif live.any():
                    yield replace(blocks, bands=blocks.bands[live]), matrices[:, live][:, :, live].copy()

        return list(cut(self.cells)), list(cut(chain(*self.gradients)))

    def preconditioner(self) -> BandPreconditioner:
        couplings = [
            matrices.mean(axis=0) + sum(2 * local.mean(axis=0) for _, local in terms)
            for (_, matrices), terms in zip(self.cells, self.gradients, strict=True)
        ]
        for coupling, within in zip(couplings, self.within, strict=False):
            coupling += within
        return BandPreconditioner(self._descent.free, self._model.groups, couplings, self._model.workers)


def _even_cuts(length: int, most: int) -> np.ndarray:
    return np.linspace(0, length, -(-length // most) + 1).round().astype(int)
