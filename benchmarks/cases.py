"""Real volumes, and the damage that users bring, laid where the truth is known.

Bands and slices come last.
"""

from functools import cache

import nibabel
import nibabel.testing
import numpy as np
from common import load
from scipy import ndimage
from tensorly.datasets import load_indian_pines

TUNED, HELD_OUT = "Tuned on", "Held out"


@cache
def cubes(data):
    return {
        HELD_OUT: {
            "Indian Pines": np.asarray(load_indian_pines().tensor, np.float32)[30:130, 10:110],
            "pompoms": load(data, "pompoms")[260:370, 120:230],
            "Raman map": load(data, "real/raman_cosmic")[..., 250:480],
        },
        TUNED: {
            "Jasper Ridge": load(data, "real/jasper_ridge"),
            "HYDICE Urban": load(data, "real/hydice_urban"),
            "cloth": load(data, "cloth")[40:150, 100:210],
        },
    }


@cache
def scans(data):
    stack = load(data, "mri/ms_contrasts")[8:104]
    echo_planar = nibabel.load(nibabel.testing.data_path / "example4d.nii.gz").get_fdata(dtype=np.float32)
    return {
        HELD_OUT: {
            "T1 with gadolinium": load(data, "real/t1_gd")[40:136, 46:142, 56:104],
            "T2": stack[..., 1],
            "FLAIR": stack[..., 2],
            "echo-planar": echo_planar[16:112, :, :, 1],
        },
        TUNED: {"T1": load(data, "mri/t1_head")[:96], "T1 of an MS patient": stack[..., 0]},
    }


def cube_damage(cube):
    (rows, columns, bands), generator = cube.shape, np.random.default_rng(7)
    row, column, band = np.ogrid[:rows, :columns, :bands]
    distance = np.hypot(row - 0.45 * rows, column - 0.55 * columns) / min(rows, columns)
    dead = np.isin(column, np.multiply([0.3, 0.31, 0.7], columns).astype(int))
    masks = {
        "blob": (distance < 0.11) & (abs(band - bands // 3) <= 1),
        "block": (distance < 0.16) & (abs(band - 0.6 * bands) <= 0.1 * bands),
        "stripes": generator.random((columns, bands)) < 0.02,
        "half columns": dead & (2 * band >= bands),
        "saturation": cube > np.quantile(cube, 0.99),
        "lost lines": np.isin(row, [rows // 4, rows // 2, rows // 2 + 1]),
        "hole": distance < 0.06,
        "lost bands": np.isin(band, [bands // 4, bands // 4 + 1, 2 * bands // 3]),
    }
    return {kind: np.broadcast_to(mask, cube.shape).copy() for kind, mask in masks.items()}


def balls(scan, count, radius, seed=0):
    """Within the tissue, at random."""
    side = np.minimum(2 * radius + 3, np.array(scan.shape) - 4)
    inside = (
        ndimage.uniform_filter((scan > 0.05 * scan.max()).astype(np.float32), side, mode="constant") > 0.97
    )
    centres = np.zeros(scan.shape, bool)
    centres.flat[np.random.default_rng(seed).choice(np.flatnonzero(inside), count)] = True
    return ndimage.distance_transform_edt(~centres) <= radius


def scan_damage(scan):
    lost = np.isin(np.arange(depth := scan.shape[2]), [depth // 4, depth // 2, depth // 2 + 1])
    return {
        "30 small lesions": balls(scan, 30, 2),
        "6 lesions": balls(scan, 6, 5),
        "2 large holes": balls(scan, 2, 9),
        "lost slices": np.broadcast_to(lost, scan.shape).copy(),
    }


def cases_of(volumes, damage):
    """By volume and kind of damage: the truth and the mask."""
    return {
        (name, kind): (truth, missing)
        for name, truth in volumes.items()
        for kind, missing in damage(truth).items()
    }
