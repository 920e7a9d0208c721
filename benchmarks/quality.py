"""How well `fast` and `best` fill scattered gaps, and how honest they are about it."""

from functools import partial
from unittest.mock import patch

import nibabel
import nibabel.testing
import numpy as np
from common import VOLUMES, check, load, main, print_table, psnr, published, structured_masks
from scipy import io, stats
from skimage.restoration import inpaint_biharmonic
from tensorly.datasets import load_indian_pines

from napari_nltfnn import complete
from napari_nltfnn._masks import random_mask
from napari_nltfnn._solvers.adaptive import fast, model

NO_PILOT = patch.object(fast, "choose_tuning", lambda _, tuning, *__: tuning)


def fill(truth, missing, **settings):
    return complete(np.where(missing, 0, truth), missing, **settings)


def honesty(result, truth, missing):
    """Estimated minus true PSNR, and the rank correlation of the uncertainty with the error."""
    true = psnr(result.data, truth, missing) + 20 * np.log10(np.ptp(truth[~missing]))
    errors, expected = np.abs(result.data - truth)[missing], result.uncertainty[missing]
    return result.estimated_psnr - true, stats.spearmanr(errors[::7], expected[::7]).statistic


def scattered(data):
    paper, rows, margins, honest = published(), [], {}, []
    for rate, names in ((0.1, VOLUMES), (0.5, VOLUMES[:4])):
        for name in names:
            truth = load(data, name)
            missing = random_mask(truth.shape, rate)
            theirs, cells = paper[name, rate, "nltfnn"]["psnr"], []
            for preset in ("fast", "best"):
                result = fill(truth, missing, preset=preset)
                margins.setdefault((preset, rate), []).append(psnr(result.data, truth) - theirs)
                honest.append(honesty(result, truth, missing))
                cells += [
                    f"{margins[preset, rate][-1]:+.2f}",
                    f"{honest[-1][0]:+.2f}",
                    f"{honest[-1][1]:.2f}",
                ]
            rows.append([f"{name} {rate:.0%}", *cells])
    print_table(
        ["", *(f"`{p}`: {what}" for p in ("fast", "best") for what in ("gain", "estimate", "rank"))], rows
    )
    for (preset, rate), (worst, mean) in {
        ("fast", 0.1): (0.9, 1.8),
        ("best", 0.1): (1.9, 3.3),
        ("best", 0.5): (0.3, 1.0),
    }.items():
        check(f"{preset} at {rate:.0%}, least gain", min(margins[preset, rate]), least=worst)
        check(f"{preset} at {rate:.0%}, mean gain", np.mean(margins[preset, rate]), least=mean)
    check("Largest error of the estimate", np.abs(honest)[:, 0].max(), most=1)
    check("Mean rank correlation", np.mean(honest, axis=0)[1], least=0.35)


def axis_order(data):
    paper, margins = published(), []
    for name in VOLUMES:
        truth = load(data, name)
        turned = [array.transpose(2, 1, 0) for array in (truth, random_mask(truth.shape, 0.1))]
        margins.append(psnr(fill(*turned).data, turned[0]) - paper[name, 0.1, "nltfnn"]["psnr"])
    check("fast with the axes reversed, least gain", min(margins), least=0.8)
    check("fast with the axes reversed, mean gain", np.mean(margins), least=1.7)


def hole_crops(data):
    corners = {"mri": (40, 60), "cloth": (80, 80), "akiyo": (20, 40)}
    return {name: load(data, name)[i : i + 96, j : j + 96] for name, (i, j) in corners.items()}


def holes(data):
    rows, gains = [], []
    for name, truth in hole_crops(data).items():
        for missing in structured_masks(truth.shape).values():
            plain = psnr(inpaint_biharmonic(np.where(missing, 0, truth), missing), truth, missing)
            gains.append(psnr(fill(truth, missing).data, truth, missing) - plain)
        rows.append([name, *(f"{gain:+.1f}" for gain in gains[-5:])])
    print_table(["", *structured_masks(truth.shape)], rows)
    check("Least gain on inpaint_biharmonic", min(gains), least=0.5)
    check("Mean gain on inpaint_biharmonic", np.mean(gains), least=7.2)


def others(data):
    """Volumes that ship in packages, with another mask and seed."""
    pines = np.asarray(load_indian_pines().tensor, np.float32)
    brain = nibabel.load(nibabel.testing.data_path / "example4d.nii.gz").get_fdata(dtype=np.float32)
    volumes, rows = {"Indian Pines": pines / pines.max(), "example4d": brain / brain.max()}, []
    for name, truth in volumes.items():
        missing = random_mask(truth.shape, 0.2, seed=7)
        results = [fill(truth, missing, preset=preset, seed=1) for preset in ("fast", "best")]
        cells = [f"{psnr(r.data, truth):.2f} ({honesty(r, truth, missing)[0]:+.2f})" for r in results]
        rows.append([f"{name} 20%", *cells])
    print_table(["PSNR (error of its estimate)", "`fast`", "`best`"], rows)


def colour(data):
    video = next(v for name, v in io.loadmat(data / "akiyo_rgb.mat").items() if not name.startswith("_"))
    truth = (video / video.max()).astype(np.float32)
    missing = random_mask(truth.shape, 0.1)
    apart = psnr(np.stack([fill(truth[:, :, c], missing[:, :, c]).data for c in range(3)], axis=2), truth)
    together = psnr(fill(truth, missing).data, truth)
    check(f"Colour akiyo: {together:.2f} dB together, {apart:.2f} dB apart, gain", together - apart, least=0)


def ablation(data):
    def tuned(**fixed):
        return patch.object(fast, "Tuning", partial(model.Tuning, **fixed))

    variants = {
        "without the log-determinant of gradients": tuned(gradients=0.0),
        "with whole slices in place of cells": patch.object(model, "TILED", model.Layout(10**6, 10**6)),
        "with one tile for the whole plane": patch.object(model, "TILED", model.WHOLE),
        "without the band model's term": tuned(spectrum=0.0),
        "with the schedule for less sparse data": patch.object(fast, "_SPARSE", 0.0),
    }
    columns = []
    for name in VOLUMES[:4]:
        truth = load(data, name)
        run = partial(fill, truth, random_mask(truth.shape, 0.1), reference=truth)
        history = run().history
        columns.append(
            [record.psnr for record in (*history[:2], history[-1], run(preset="best").history[-1])]
        )
        for change in variants.values():
            with change:
                columns[-1].append(run().history[-1].psnr)
    table, stages = np.transpose(columns), ["weighted mean", "biharmonic start", "`fast`", "`best`"]
    rows = [[stage, *(f"{value:.2f}" for value in row)] for stage, row in zip(stages, table, strict=False)]
    rows += [
        [f"`fast` {name}", *(f"{value:+.2f}" for value in row - table[2])]
        for name, row in zip(variants, table[4:], strict=True)
    ]
    print_table(["PSNR at 10%", *VOLUMES[:4]], rows)


def pilot(data):
    def gain(truth, missing):
        with NO_PILOT:
            without = psnr(fill(truth, missing).data, truth)
        return psnr(fill(truth, missing).data, truth) - without

    crops = hole_crops(data).values()
    on_holes = [gain(crop, missing) for crop in crops for missing in structured_masks(crop.shape).values()]
    on_half = [gain(crop, random_mask(crop.shape, 0.5)) for crop in crops]
    print(f"The pilot's mean gain: {np.mean(on_holes):+.2f} on holes, {np.mean(on_half):+.2f} at 50%")


if __name__ == "__main__":
    main(__doc__, scattered, axis_order, holes, others, colour, ablation, pilot)
