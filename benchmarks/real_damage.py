"""Holes, stripes and lost bands laid on real volumes, beside the best of some simple fills.

DATA also holds the folder real/. PSNR is over the filled voxels, and its peak is the observed range.
"""

from functools import cache
from itertools import starmap
from unittest.mock import patch

import nibabel
import nibabel.testing
import numpy as np
from common import check, load, main, print_table, psnr
from scipy import fft, stats
from simple_fills import SIMPLE_FILLS
from tensorly.datasets import load_indian_pines

from napari_nltfnn import complete
from napari_nltfnn._algebra import gaussian
from napari_nltfnn._masks import random_mask
from napari_nltfnn._solvers.adaptive import model

KINDS = ("blob", "block", "stripes", "dead columns", "lost bands", "hole")


@cache
def volumes(data):
    """Those on which the direct fill was tuned, and the others."""
    brain = nibabel.load(nibabel.testing.data_path / "example4d.nii.gz").get_fdata(dtype=np.float32)
    tuned = {
        "Jasper Ridge": load(data, "real/jasper_ridge"),
        "HYDICE Urban": load(data, "real/hydice_urban"),
        "cloth": load(data, "cloth")[40:150, 100:210],
        "mri": load(data, "mri")[40:136, 60:156],
        "T1 with gadolinium": load(data, "real/t1_gd")[40:136, 46:142, 60:100],
    }
    others = {
        "Indian Pines": np.asarray(load_indian_pines().tensor, np.float32),
        "pompoms": load(data, "pompoms")[260:370, 120:230],
        "Raman map": load(data, "real/raman_cosmic")[..., 250:480],
        "example4d": brain[16:112, :, :, 1],
        "diffusion MRI": load(data, "real/dwi_dropout")[:, :, 12],
    }
    return tuned, others


def damage(shape, kind):
    """A block spans a fifth of the bands, stripes 2% of the columns of each, dead columns half of them."""
    (rows, columns, bands), generator = shape, np.random.default_rng(7)
    row, column, band = np.ogrid[:rows, :columns, :bands]
    distance = np.hypot(row - 0.45 * rows, column - 0.55 * columns) / min(rows, columns)
    masks = {
        "blob": (distance < 0.11) & (abs(band - bands // 3) <= 1),
        "block": (distance < 0.16) & (abs(band - 0.6 * bands) <= 0.1 * bands),
        "stripes": generator.random((columns, bands)) < 0.02,
        "dead columns": np.isin(column, np.multiply([0.3, 0.31, 0.7], columns).astype(int))
        & (2 * band >= bands),
        "lost bands": np.isin(band, [bands // 4, bands // 4 + 1, 2 * bands // 3]),
        "hole": distance < 0.06,
    }
    return np.broadcast_to(masks[kind], shape).copy()


def score(filled, truth, missing):
    return psnr(filled, truth, missing) + 20 * np.log10(np.ptp(truth[~missing]))


def fill(truth, missing, **settings):
    return complete(np.where(missing, np.nan, truth), **settings)


def groups(data):
    for title, group in zip(("Tuned on", "Not tuned on"), volumes(data), strict=True):
        yield (
            title,
            list(group),
            [(truth, damage(truth.shape, kind)) for truth in group.values() for kind in KINDS],
        )


def leads(truth, missing):
    """Of `fast` and `best`, over the best simple fill."""
    simple = (each(truth.astype(float), missing) for each in SIMPLE_FILLS)
    theirs = max(
        score(each, truth, missing) for each in simple if each is not None and np.isfinite(each).all()
    )
    return [
        score(fill(truth, missing, preset=preset).data, truth, missing) - theirs
        for preset in ("fast", "best")
    ]


def fills(data):
    for title, names, cases in groups(data):
        fast, best = np.transpose(list(starmap(leads, cases)))
        cells = np.reshape(
            [f"{a:+.1f} / {b:+.1f}" for a, b in zip(fast, best, strict=True)], (len(names), -1)
        )
        print_table([title, *KINDS], [[name, *row] for name, row in zip(names, cells, strict=True)])
        for preset, own in (("fast", fast), ("best", best)):
            print(f"{preset}: least lead {own.min():+.2f}, median {np.median(own):+.2f}")
            check(f"{title}: mean lead of {preset}", own.mean(), least=1)


def honesty(truth, missing):
    """How far the range's ends lie above the true PSNR, and how well the uncertainty ranks the errors."""
    result = fill(truth, missing)
    ends = np.subtract(
        result.estimated_psnr_range or [result.estimated_psnr] * 2, score(result.data, truth, missing)
    )
    return *ends, stats.spearmanr(np.abs(result.data - truth)[missing], result.uncertainty[missing]).statistic


def ranges(data):
    for title, _, cases in groups(data):
        low, high, rank = np.transpose(list(starmap(honesty, cases)))
        check(f"{title}: share within the range", np.mean((low <= 0) & (high >= 0)), least=0.8)
        check(f"{title}: median width of the range", np.median(high - low), most=6)
        check(f"{title}: the most that it is too hopeful", low.max(), most=3)
        print(f"Mean rank correlation of the uncertainty with the error: {rank.mean():.2f}")


def cubes(data):
    every = volumes(data)[0] | volumes(data)[1]
    return {
        name: every[name] for name in ("Jasper Ridge", "HYDICE Urban", "cloth", "Indian Pines", "pompoms")
    }


def axis_order(data):
    changes = []
    for truth in cubes(data).values():
        for missing in (damage(truth.shape, kind) for kind in ("block", "stripes")):
            turned = fill(truth.transpose(2, 1, 0), missing.transpose(2, 1, 0)).data.T
            changes.append(score(turned, truth, missing) - score(fill(truth, missing).data, truth, missing))
    check("The axes reversed: largest change in dB", np.abs(changes).max(), most=0.3)


def cosines(covariance):
    """What `principal_axes` gives if L has to be the DCT."""
    basis = fft.dct(np.eye(len(covariance)), axis=0, norm="ortho")
    return np.einsum("ij,jk,ik->i", basis, covariance, basis, optimize=True).clip(0), basis


def ablation(data):
    def scores(truth):
        block, gaps, guesses = damage(truth.shape, "block"), random_mask(truth.shape, 0.1), []
        whole = fill(truth, block, callback=lambda progress: guesses.append(progress.estimate()))
        figures = [score(each, truth, block) for each in (guesses[0], whole.data)]
        return np.array([*figures, score(fill(truth, gaps).data, truth, gaps)]), whole.transforms[2]

    rows = []
    for name, truth in cubes(data).items():
        learned, basis = scores(truth)
        with (
            patch.object(gaussian, "principal_axes", cosines),
            patch.object(model, "principal_axes", cosines),
        ):
            fixed, _ = scores(truth)
        spectra = truth.reshape(-1, truth.shape[2]) - truth.mean(axis=(0, 1), dtype=float)
        excess = (
            np.square(spectra @ basis[6:].T).sum()
            / np.square(np.linalg.svd(spectra, compute_uv=False)[6:]).sum()
        )
        rows.append([name, *(f"{gain:+.1f}" for gain in learned - fixed), f"{excess:.2f}"])
        check(f"{name}: energy outside six rows of L, over the least possible", excess, most=4)
    print_table(
        ["", "block: band model alone", "block: whole fill", "10% observed", "energy outside six rows"], rows
    )


if __name__ == "__main__":
    main(__doc__, fills, ranges, axis_order, ablation)
