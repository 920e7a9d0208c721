"""How much planted damage `find_damage` finds, and how much sound data it marks, beside simple filters.

python benchmarks/damage.py DATA [--only other_volumes strengths rearranged]

DATA also holds real/s2_ndvi_clouds.npz, real/jasper_ridge.npz, mri/t1_head.npz and mri/t2_thick.npz.
"""

from pathlib import Path

import nibabel
import numpy as np
from common import check, load, main, print_table
from scipy import ndimage
from tensorly.datasets import load_indian_pines

from napari_nltfnn import find_damage

HEADINGS = ["volume", "damage", "found", "sound voxels marked", "filters: found", "filters: marked"]


def sound(volume, generator):
    return volume, np.zeros(volume.shape, bool)


def columns(volume, generator, shares=(0.15, 0.4)):
    """Thirty columns, each in one band, are off by a share of the band's standard deviation."""
    offsets = np.zeros(volume.shape[1:])
    chosen = generator.choice(offsets.size, 30, replace=False)
    offsets.flat[chosen] = generator.uniform(*shares, 30) * generator.choice([-1, 1], 30)
    return volume + offsets * volume.std(axis=(0, 1)), np.broadcast_to(offsets != 0, volume.shape)


def rows(volume, generator):
    return tuple(each.swapaxes(0, 1) for each in columns(volume.swapaxes(0, 1), generator))


def spikes(volume, generator, shares=(0.3, 0.6)):
    """Fifty voxels rise by a share of the volume's range."""
    jumps = np.zeros(volume.shape)
    jumps.flat[generator.choice(volume.size, 50, replace=False)] = generator.uniform(*shares, 50)
    return volume + jumps * np.ptp(volume), jumps > 0


def dim_slices(volume, generator, shares=(0.3, 0.3)):
    """Two slices lose a share of their signal; in a series, of one volume only."""
    damaged = np.zeros(volume.shape, bool)
    for half in np.array_split(np.arange(2, volume.shape[2] - 2), 2):
        damaged[:, :, generator.choice(half[1:-1]), *map(generator.integers, volume.shape[3:])] = True
    return np.where(damaged, (1 - np.mean(shares)) * volume, volume), damaged


def spots(volume, generator):
    """Four discs of radius 4, each through three slices, are brighter by 1.3 times the tissue's median."""
    tissue = np.argwhere(ndimage.minimum_filter(volume, 7) > 0.05 * volume.max())
    row, column, depth = np.indices(volume.shape, sparse=True)
    damaged = np.zeros(volume.shape, bool)
    for y, x, z in generator.choice(tissue, 4):
        damaged |= (np.hypot(row - y, column - x) <= 4) & (abs(depth - z) <= 1)
    return volume + 1.3 * np.median(volume[*tissue.T]) * damaged, damaged


def gaps(volume, generator):
    """Slanting gaps, five pixels wide, hold 0 in every band."""
    row, column = np.indices(volume.shape[:2])
    slanting = (row + generator.uniform(0.1, 0.3) * column) % 32 < 5
    damaged = np.broadcast_to(slanting[..., None], volume.shape)
    return volume * ~damaged, damaged


def filters(volume):
    """What a user might write: median filters on voxels, lines and slices, and the zeros. Bands are third."""
    mask = np.abs(volume - ndimage.median_filter(volume, 3, axes=(0, 1))) > 0.25 * np.ptp(volume)
    for along in (0, 1):
        levels = np.median(volume, along, keepdims=True)
        excess = np.abs(levels - ndimage.median_filter(levels, 5, axes=1 - along))
        mask |= excess > 6 * excess.mean(1 - along, keepdims=True)
    means = volume.mean(axis=(0, 1), keepdims=True)
    mask |= means < 0.85 * ndimage.median_filter(means, 5, axes=2)
    return mask | (volume == 0) & (np.mean(volume == 0) < 0.25)


def scores(mask, damaged):
    return mask[damaged].mean() if damaged.any() else np.nan, mask[~damaged].mean()


def cells(found, marked):
    return ["" if np.isnan(found) else f"{found:.0%}", f"{marked:.4%}"]


def fmri():
    return nibabel.load(Path(nibabel.__file__).parent / "tests/data/example4d.nii.gz").get_fdata()


def other_volumes(folder):
    """The thresholds were tuned with all of these in view but the fMRI."""
    ndvi = np.load(folder / "real/s2_ndvi_clouds.npz")
    every_kind = (sound, columns, rows, spikes, dim_slices, gaps)
    volumes = {
        "pompoms": (load(folder, "pompoms"), every_kind),
        "akiyo": (load(folder, "akiyo"), every_kind),
        "Indian Pines": (np.asarray(load_indian_pines().tensor), every_kind),
        "NDVI, clear dates": (
            ndvi["data"][..., ~ndvi["cloud"].any(axis=(0, 1))],
            (sound, columns, spikes, gaps),
        ),
        "fMRI": (fmri(), (sound, spikes, dim_slices)),
        "T1 head": (load(folder, "mri/t1_head").astype(float), (sound, spots)),
        "thick T2": (load(folder, "mri/t2_thick").astype(float), (sound, spots)),
    }
    table = []
    for name, (volume, kinds) in volumes.items():
        for kind in kinds:
            data, damaged = kind(volume, np.random.default_rng(len(table) + 1))
            ours, theirs = scores(find_damage(data).mask, damaged), scores(filters(data), damaged)
            table.append([name, kind.__name__.replace("_", " "), *cells(*ours), *cells(*theirs)])
    print_table(HEADINGS, table)


def strengths(folder):
    """The share that is found, as the damage grows fainter."""
    pines, shares, table = np.asarray(load_indian_pines().tensor), (0.05, 0.1, 0.2, 0.4), []
    for name, volume, kind in (
        ("akiyo", load(folder, "akiyo"), columns),
        ("Indian Pines", pines, columns),
        ("Indian Pines", pines, spikes),
        ("fMRI", fmri(), spikes),
        ("fMRI", fmri(), dim_slices),
    ):
        cases = (kind(volume, np.random.default_rng(0), (share, share)) for share in shares)
        found = [f"{find_damage(data).mask[damaged].mean():.0%}" for data, damaged in cases]
        table.append([name, kind.__name__.replace("_", " "), *found])
    print_table([*HEADINGS[:2], *(f"found at {share:.0%}" for share in shares)], table)


def rearranged(folder):
    """The same damage should be found in any axis order and in any units."""
    generator = np.random.default_rng(1)
    striped, stripes = rows(load(folder, "real/jasper_ridge").astype(float), generator)
    data, spiked = spikes(striped, generator)
    copies = {
        "as it is": (data, (0, 1, 2)),
        "bands first": (data, (2, 0, 1)),
        "bands between columns and rows": (data, (1, 2, 0)),
        "× 1e-9": (data * 1e-9, (0, 1, 2)),
        "× 5000 + 30000, as uint16": (np.rint(data * 5000 + 30000).astype(np.uint16), (0, 1, 2)),
        "5% NaN": (np.where(generator.random(data.shape) < 0.05, np.nan, data), (0, 1, 2)),
    }
    table, least = [], 1
    for name, (copy, order) in copies.items():
        mask, known = find_damage(copy.transpose(order)).mask.transpose(np.argsort(order)), ~np.isnan(copy)
        found, marked = scores(mask[known], (stripes | spiked)[known])
        table.append([f"Jasper Ridge, {name}", "rows and spikes", *cells(found, marked)])
        least = min(least, found)
    print_table(HEADINGS[:4], table)
    check("least share found", least, least=0.8)


if __name__ == "__main__":
    main(__doc__, other_volumes, strengths, rearranged)
