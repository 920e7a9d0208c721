"""Dense blocks of the image around the parts of a gap, so that the cost follows the damage."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._algebra.threads import Workers
from ..._arrays.boxes import box_shape
from ..._arrays.morphology import dilate
from ..band_gaussian import conditioned
from ..region import Gap, Kind, distinct

# What a voxel of a block holds: evidence, an earlier guess, a value to find, or nothing.
KNOWN, GUESSED, FREE, VOID = range(4)
# Blocks have the axes depth, bands, rows and columns, which puts a long one last.
ORDER = [0, 3, 1, 2]
_SMALL = 1000


@dataclass(frozen=True)
class Block:
    values: np.ndarray  # float32, in the scene's units
    state: np.ndarray
    at: np.ndarray  # the flat positions of the voxels that it is to fill

    @property
    def strides(self) -> np.ndarray:
        return np.array(self.values.strides) // self.values.itemsize

    def padded(self, margins: Sequence[int]) -> "Block":
        widths = [(margin, margin) for margin in margins]
        values, state = np.pad(self.values, widths), np.pad(self.state, widths, constant_values=VOID)
        places = np.array(np.unravel_index(self.at, self.values.shape)) + np.array(margins)[:, None]
        return Block(values, state, np.ravel_multi_index(tuple(places), values.shape))

    def with_free_rim(self, reach: Sequence[int]) -> "Block":
        """The void within `reach` of its free voxels is to be found too, from its neighbours' mean on."""
        if not (self.state == VOID).any():
            return self
        rim = np.flatnonzero(dilate(self.state == FREE, reach) & (self.state == VOID))
        values, state = self.values.copy(), self.state.copy()
        steps = self.strides[np.array(reach) > 0]
        for _ in range(sum(reach)):
            around = (rim + np.r_[steps, -steps][:, None]).clip(0, state.size - 1)
            held = state.take(around) != VOID
            reached = held.any(axis=0)
            values.flat[rim[reached]] = (values.take(around) * held).sum(axis=0)[reached] / held.sum(axis=0)[
                reached
            ]
            state.flat[rim[reached]], rim = FREE, rim[~reached]
        return replace(self, values=values, state=state)


def over_blocks(
    gap: Gap,
    solve: Callable[[Block], np.ndarray],
    margins: np.ndarray,
    most: float,
    workers: Workers,
    basis: np.ndarray | None = None,
) -> np.ndarray:
    """What `solve` finds for each voxel, in blocks that reach `margins` past at `most` so many voxels.

    With a `basis`, the blocks hold each pixel's coordinates along its rows in place of the bands, and so does
    the outcome, with a row for each of the gap's pixels.
    """
    places = np.array(gap.places if basis is None else np.unravel_index(gap.pixels[0], gap.scene.shape[:3]))
    parts = _parts(places, np.arange(places.shape[1]), margins, most)

    def work(own: np.ndarray) -> np.ndarray:
        box = tuple(
            slice(max(int(place.min()) - margin, 0), min(int(place.max()) + margin + 1, length))
            for place, margin, length in zip(places[:, own], margins, gap.scene.shape, strict=False)
        )
        if basis is None:
            return solve(_of_voxels(gap, places, own, box))
        found = solve(_of_components(gap, places, own, box, int(margins.max()), basis))
        return found.reshape(*found.shape[:-1], len(basis), len(own))

    found = np.concatenate(workers.map(work, parts), axis=-1)
    ordered = np.empty_like(found)
    ordered[..., np.concatenate(parts)] = found
    return ordered


def _parts(places: np.ndarray, own: np.ndarray, margins: np.ndarray, most: float) -> list[np.ndarray]:
    """Cut at the widest empty slab, and where there is none but too many voxels, through the middle."""
    lines = [distinct(place[own]) for place in places]
    widths = [
        np.diff(line).max(initial=0) / (margin + 1) for line, margin in zip(lines, margins, strict=False)
    ]
    axis, extents = int(np.argmax(widths)), [line[-1] - line[0] + 1 for line in lines]
    sparse = np.prod(np.add(extents, 2 * margins[: len(extents)]), dtype=float) > 500 * _SMALL
    if widths[axis] > 0.5 and (sparse or len(own) > _SMALL):
        steps = np.diff(lines[axis])
        cuts = lines[axis][:-1][steps > 0.5 * (margins[axis] + 1)]
        cut = cuts[np.argmin(np.abs(cuts - np.median(places[axis, own])))]
    elif len(own) > most:
        axis = int(np.argmax(extents))
        cut = lines[axis][(len(lines[axis]) - 1) // 2]
    else:
        return [own]
    before = places[axis, own] <= cut
    return _parts(places, own[before], margins, most) + _parts(places, own[~before], margins, most)


def _inside(places: np.ndarray, box: tuple[slice, ...]) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    within = np.all(
        [(place >= part.start) & (place < part.stop) for place, part in zip(places, box, strict=True)], axis=0
    )
    return within, tuple(place[within] - part.start for place, part in zip(places, box, strict=True))


def _of_voxels(gap: Gap, places: np.ndarray, own: np.ndarray, box: tuple[slice, ...]) -> Block:
    scene, bands = gap.scene, np.arange(box[3].start, box[3].stop)
    values = np.ascontiguousarray(scene.learned.units.apply(scene.values[box], bands).transpose(ORDER))
    state = np.zeros(values.shape, np.uint8)
    cells, states = (each.transpose(np.argsort(ORDER)) for each in (values, state))
    states += scene.unknown[box] * np.uint8(VOID) - scene.guessed[box] * np.uint8(VOID - GUESSED)
    if scene.blank is not None:
        states[scene.values[box] == scene.blank] = VOID
    if gap.region.kind is not Kind.HOLES and scene.learned.sample is not None:
        states[..., np.isfinite(scene.learned.sample.levels[bands])] = VOID
    if gap.hidden and gap.region.kind is Kind.BANDS:
        states[..., np.isin(bands, gap.bands)] = VOID
    np.copyto(values, 0, where=state == VOID)
    within, at = _inside(places, box)
    cells[at], states[at] = gap.guess[within], GUESSED
    free = np.ravel_multi_index(tuple(np.array(_inside(places[:, own], box)[1])[ORDER]), values.shape)
    state.flat[free] = FREE
    return Block(values, state, free)


def _of_components(
    gap: Gap, places: np.ndarray, own: np.ndarray, box: tuple[slice, ...], margin: int, basis: np.ndarray
) -> Block:
    model, shape = gap.scene.learned.model, box_shape(box)
    assert model is not None
    mine, free = _inside(places[:, own], box)[1], np.zeros(shape, bool)
    free[mine] = True
    near = np.nonzero(dilate(free, [min(margin, length - 1) for length in shape]))
    pixels = np.ravel_multi_index(
        tuple(place + part.start for place, part in zip(near, box, strict=True)), gap.scene.shape[:3]
    )
    values = np.zeros((shape[0], len(basis), *shape[1:]), np.float32)
    state, mean = np.full(values.shape, VOID, np.uint8), model.gaussian.mean.astype(np.float32)
    for part in np.array_split(np.arange(len(pixels)), len(pixels) // 8192 + 1):
        rows, unknown = conditioned(gap, pixels[part])
        at = near[0][part], slice(None), near[1][part], near[2][part]
        values[at], state[at] = (rows - mean) @ basis.T, VOID * unknown.all(axis=1, keepdims=True)
    within, (depth, row, column) = _inside(places, box)
    values[depth, :, row, column], state[depth, :, row, column] = (
        (guessed_spectra(gap)[within] - mean) @ basis.T,
        GUESSED,
    )
    state[mine[0], :, mine[1], mine[2]] = FREE
    return Block(
        values,
        state,
        np.ravel_multi_index((mine[0], np.arange(len(basis))[:, None], *mine[1:]), values.shape).ravel(),
    )


def guessed_spectra(gap: Gap) -> np.ndarray:
    """Of a gap of whole pixels: the best fill so far, as pixels × the model's bands."""
    model, (pixels, row) = gap.scene.learned.model, gap.pixels
    assert model is not None
    if len(row) == len(pixels) * len(model.bands):
        return gap.guess.reshape(len(pixels), -1)
    spectra = np.tile(model.gaussian.mean.astype(np.float32), (len(pixels), 1))
    spectra[row, model.column[gap.band]] = gap.guess
    return spectra
