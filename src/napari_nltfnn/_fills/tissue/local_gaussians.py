"""The likeliest fill under Gaussians over small patches, one Gaussian for each cell of the gap.

Each is fitted to the patches near its cell, the filled ones included, as in expected patch log likelihood
(Zoran and Weiss, ICCV 2011). Fitting and filling in turn lowers the log-determinant of each cell's
covariance, which is NLTFNN's penalty on a matrix of neighbouring patches. Each covariance is shrunk towards
one that is diagonal under the learned L_i, which are the principal axes of the patches along each of their
axes.
"""

from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np

from ..._algebra.gaussian import principal_axes
from ..._algebra.threads import Workers
from ..._arrays.morphology import box_sums
from ..base import Fill, Guess, clue, one_step
from ..descent import conjugate_gradients
from ..region import Gap, Kind, Region
from ..transforms import band_transforms, transforms_of
from . import patch_kernels
from .blocks import FREE, KNOWN, ORDER, VOID, Block, guessed_spectra, over_blocks

# The side of a patch, by its number of axes.
_SIDES = {1: 8, 2: 6, 3: 4, 4: 3}
_CELL = 4
# In voxels: how far the patches that a cell learns from lie from its own. Three in ten lie twice as far.
_SPREAD = 1.5
# How many they are, for the usual patches and for larger ones.
_PATCHES = 160, 400
_SHRINKAGE = 0.005
_COMPONENTS = 8
# So many colours or contrasts fit into one patch.
_FEW_BANDS = 4
_MOST_STEPS, _TOLERANCE = 40, 0.02
# Of one block, to bound the memory.
_MOST_VOXELS, _MOST_CELLS = 25_000, 4000


@dataclass(frozen=True)
class _Layout:
    """Each array has a number for each axis of a block."""

    side: np.ndarray
    cell: np.ndarray
    spread: np.ndarray
    shared: bool  # whether the bands are components that share their edges, and so their Gaussians
    patches: int
    seed: tuple[int, int]
    turn: int  # the cuts between cells move from pass to pass


def _suits(region: Region) -> bool:
    return region.kind in (Kind.HOLES, Kind.PIXELS) or (
        region.kind is Kind.PART_SPECTRA and region.scene.shape[3] <= _FEW_BANDS
    )


def _suits_across_bands(region: Region) -> bool:
    """A patch that spans bands takes them to be evenly spaced and of one kind."""
    if region.kind is Kind.BANDS:
        return region.scene.neighbours.are_even_around(region.damage.bands)
    return region.kind is Kind.PART_SPECTRA and region.run_length <= _FEW_BANDS < region.scene.shape[3]


def _layout(gap: Gap, larger: bool) -> _Layout:
    kind, shape, settings = gap.region.kind, np.array(gap.scene.shape), gap.scene.settings
    dimensions = int(np.count_nonzero(shape[: 3 if kind is Kind.PIXELS else 4] > 1))
    side, cell, spread = (
        np.full(4, _SIDES[max(dimensions, 1)] + (larger and dimensions < 4)),
        np.full(4, _CELL),
        _SPREAD * (shape > 1),
    )
    if kind is Kind.HOLES:
        # Thick slices tell less of one another, so the patches come from further off in the plane.
        size = gap.region.voxel_size
        side[size > 2] = np.minimum(side[size > 2], 3)
        spread *= min(size[shape > 1].prod(), 8) ** (1 / dimensions) / size
    elif kind is Kind.PART_SPECTRA:
        # The bands beside a band guide its fill, and each band has Gaussians of its own.
        side[3], cell[3], spread[3] = shape[3] if shape[3] <= _FEW_BANDS else 3, 1, 0
        # Among many bands the regression has done most of the work, and larger cells save time.
        cell[:3] += 2 * (shape[3] > _FEW_BANDS)
    elif kind is Kind.PIXELS:
        side[3], cell[3], spread[3] = 1, _COMPONENTS, 0
    own = np.minimum(side, shape)[ORDER], cell[ORDER], spread[ORDER]
    return _Layout(*own, kind is Kind.PIXELS, _PATCHES[larger], (settings.seed, 5), gap.passes + 3 * larger)


def _predict(larger: bool, gap: Gap, workers: Workers) -> Guess:
    region, layout = gap.region, _layout(gap, larger)
    margins = np.ceil(layout.side + 4 * layout.spread).astype(int)[np.argsort(ORDER)]
    learned: dict[tuple[int, bytes], list[np.ndarray]] = {}
    solve = partial(_solve, layout, learned, workers)
    if layout.shared:
        model = gap.scene.learned.model
        assert model is not None
        basis, row = model.gaussian.basis[:_COMPONENTS].astype(np.float32), gap.pixels[1]
        found, spread = over_blocks(gap, solve, margins[:3], _MOST_VOXELS / len(basis), workers, basis)
        moves = found.T - (guessed_spectra(gap) - model.gaussian.mean.astype(np.float32)) @ basis.T
        values = gap.guess + (moves @ basis)[row, model.column[gap.band]]
        return Guess(
            values, {"patches": clue(spread[0][row], 0.45)}, None if gap.hidden else band_transforms(region)
        )
    values, spread = over_blocks(gap, solve, margins, _MOST_VOXELS / (1 + 2 * larger), workers)
    if region.kind is Kind.BANDS:
        values = _with_the_same_levels(values, gap)
    transforms = None
    if learned and not gap.hidden and region.kind is Kind.HOLES:
        largest = {axis: L for axis, L in zip(ORDER, learned[max(learned)], strict=True) if len(L) > 1}
        transforms = transforms_of(region, largest, patches=True)
    return Guess(values, {"patches": clue(spread, 0.45 if _suits(region) else 0.2)}, transforms)


def _with_the_same_levels(values: np.ndarray, gap: Gap) -> np.ndarray:
    """Patches from other bands show how edges move, but not how bright a lost band is as a whole."""
    band, move = np.searchsorted(gap.bands, gap.band), (values - gap.guess).astype(float)
    counts = np.bincount(band)
    move, start = (each - (np.bincount(band, each) / counts)[band] for each in (move, gap.guess))
    slopes = np.bincount(band, move * start) / (np.bincount(band, start * start) + 1e-30)
    return np.asarray(gap.guess + move - slopes[band] * start, np.float32)


def _solve(
    layout: _Layout, learned: dict[tuple[int, bytes], list[np.ndarray]], workers: Workers, block: Block
) -> np.ndarray:
    """The values, and the spread of each given its neighbours.

    The L_i go to `learned`, under the block's size.
    """
    side = np.minimum(layout.side, block.values.shape)
    block = block.with_free_rim(side // 2)
    state, strides, image = block.state, block.strides, block.values.reshape(-1).copy()
    within, whole = np.indices(side).reshape(4, -1).T, box_sums(state == VOID, side) == 0
    taps, corners = within @ strides, _corners(whole & (box_sums(state == FREE, side) > 0), side, layout)
    if not corners.size:
        return np.array([image[block.at], np.ones(len(block.at), np.float32)])
    corners, starts = _cells(corners, layout)
    generator = np.random.default_rng([*layout.seed, layout.turn])
    reach = layout.spread * np.where(np.arange(layout.patches) % 10 < 3, 2, 1)[:, None]
    offsets, picks = (
        np.rint(generator.normal(0, reach)).astype(int),
        generator.integers(1 << 30, size=len(reach)),
    )
    near = (corners[picks % len(corners)] + offsets).clip(0, np.array(whole.shape) - 1)
    near = np.r_[near[whole[tuple(near.T)]], corners[picks % len(corners)]]
    transforms, prior = _separable(image[(near @ strides)[:, None] + taps], side)
    learned[len(block.at), prior.tobytes()] = transforms
    # A patch of evidence counts twice as much as one of guesses.
    weights = (1 + np.square(box_sums(state == KNOWN, side) / np.float32(len(taps)))) * whole
    means = np.empty((len(starts) - 1, len(taps)), np.float32)
    precisions = np.empty((*means.shape, len(taps)), np.float32)
    given = (
        image,
        weights,
        corners,
        starts,
        offsets,
        picks,
        strides,
        taps,
        prior,
        layout.shared,
        np.float32(_SHRINKAGE),
    )
    fit = partial(patch_kernels.fit_cells, *given, means, precisions)
    workers.split(
        lambda part: fit(part.start, part.stop),
        len(means),
        precisions.size * len(offsets),
    )
    free = np.flatnonzero(state == FREE)
    slot = np.full(len(image), -1, np.int32)
    slot[free] = np.arange(len(free))
    runs, pairs = patch_kernels.runs_of(taps)
    stencils, (slope, counts) = (
        np.zeros((len(free), 8 * len(runs)), np.float32),
        np.zeros((2, len(free)), np.float32),
    )
    patch_kernels.add_cells(
        image, slot, corners @ strides, starts, taps, pairs, means, precisions, stencils, slope, counts
    )
    del precisions
    diagonal = np.where(counts > 0, stencils[:, pairs[0, 0]], np.float32("inf"))
    image[free] += _lowest(stencils, runs, free, slope, diagonal, workers)
    variance = counts / diagonal
    return np.array([image[block.at], np.sqrt(variance[slot[block.at]] + 1e-3 * variance.mean())])


def _lowest(
    stencils: np.ndarray,
    runs: np.ndarray,
    free: np.ndarray,
    slope: np.ndarray,
    diagonal: np.ndarray,
    workers: Workers,
) -> np.ndarray:
    """The move of the free voxels to the least of the quadratic whose rows are `stencils`, at these
    `runs`.
    """
    places, ahead = free - free[0], runs - runs[0]
    spread_out = np.zeros(places[-1] + ahead[-1] + 8, np.float32)

    def apply(direction: np.ndarray) -> np.ndarray:
        spread_out[places - runs[0]] = direction[:, 0]
        return np.asarray(patch_kernels.apply_stencils(stencils, ahead, places, spread_out)[:, None])

    return conjugate_gradients(apply, slope[:, None], _MOST_STEPS, _TOLERANCE, workers, diagonal[:, None])[
        :, 0
    ]


def _corners(touching: np.ndarray, side: np.ndarray, layout: _Layout) -> np.ndarray:
    """Axes × patches: the first corners of the patches to use, of those `touching` a free voxel."""
    corners = np.array(np.nonzero(touching))
    if np.count_nonzero(side > 1) < 3:
        return corners
    # Patches that overlap this much say nearly the same, but a corner of the image lies in only one.
    ends = ((corners == 0) | (corners == np.array(touching.shape)[:, None] - 1))[np.array(touching.shape) > 1]
    return np.asarray(
        corners[:, (corners[layout.spread > 0].sum(axis=0) % 2 == layout.turn % 2) | ends.any(axis=0)]
    )


def _cells(corners: np.ndarray, layout: _Layout) -> tuple[np.ndarray, np.ndarray]:
    """The patches' corners cell by cell, and where each cell starts."""
    cell, moving = layout.cell, layout.spread > 0
    while True:
        numbers = (corners + (layout.turn * np.array([1, 3, 2, 3]) % cell * moving)[:, None]) // cell[:, None]
        keys = np.ravel_multi_index(tuple(numbers), numbers.max(axis=1) + 1)
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1, append=-1))
        if len(starts) <= _MOST_CELLS:
            return np.ascontiguousarray(corners.T[order]), starts
        cell = cell + (cell + 1) // 2 * moving


def _separable(patches: np.ndarray, side: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The L_i of these patches, and a covariance that is diagonal under them."""
    patches, transforms = patches - patches.mean(axis=0), []
    for axis, length in enumerate(side, 1):
        unfolded = np.moveaxis(patches.reshape(-1, *side), axis, -1).reshape(-1, length).astype(np.float64)
        transforms.append(principal_axes(unfolded.T @ unfolded)[1].astype(np.float32))
    basis = reduce(np.kron, transforms)
    power = np.square(patches @ basis.T, dtype=np.float64).mean(axis=0) + 1e-14
    # A cell may hold what the others don't, so the weak rows are trusted less to stay weak.
    flatter = power**0.75
    return transforms, ((basis.T * (flatter * power.sum() / flatter.sum())) @ basis).astype(np.float32)


LOCAL_GAUSSIANS = Fill(
    "local Gaussians",
    _suits,
    one_step(partial(_predict, False)),
    0.95,
    cost=10,
    passes=(3, 3),
    compiled=True,
)
GAUSSIANS_ACROSS_BANDS = replace(
    LOCAL_GAUSSIANS,
    name="guided local Gaussians",
    suits=_suits_across_bands,
    share=0.5,
    cost=20,
    passes=(2, 4),
)
LARGER_GAUSSIANS = Fill(
    "larger local Gaussians",
    _suits,
    one_step(partial(_predict, True), side_by_side=False),
    0.5,
    cost=40,
    passes=(0, 2),
    compiled=True,
)
