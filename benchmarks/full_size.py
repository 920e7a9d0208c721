"""Everyday damage at the size that users have, beside scikit-image and OpenCV. Run it on a quiet machine.

Large volumes are mirrored out of small ones, which would flatter a fill, so PSNR is measured on the small
ones. A blur is the time of SciPy's Gaussian filter of width 1 over the volume. OpenCV is used if it is
installed.
"""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from cases import balls
from common import check, main, peak_memory, print_table
from real_damage import score
from scipy import ndimage
from skimage.restoration import inpaint_biharmonic

from napari_nltfnn import complete

FILES = {"cube": "jasper_ridge", "series": "dwi_dropout", "head": "t1_gd"}
# The full size, and one with a tenth of the voxels.
SHAPES = {
    "cube": ((512, 614, 198), (162, 194, 198)),
    "series": ((96, 128, 60, 60), (48, 56, 28, 60)),
    "head": ((352, 376, 144), (140, 140, 97)),
}


def lines(volume):
    rows, columns = (np.arange(length) % 160 for length in volume.shape[:2])
    return (np.isin(rows, [40, 41])[:, None] | (columns == 60))[..., None]


def drop_outs(volume):
    slices, volumes = np.ogrid[: volume.shape[2], : volume.shape[3]]
    return (slices % 6 == 4) & (volumes == 8 + slices % 11)


JOBS = {
    "cube, lost lines": lines,
    "cube, lost bands": lambda cube: np.isin(np.arange(cube.shape[2]), [40, 41, 120]),
    "cube, detector elements": lambda cube: np.random.default_rng(0).random(cube.shape[1:]) < 0.01,
    "series, drop-outs": drop_outs,
    "series, lost volumes": lambda series: np.isin(np.arange(series.shape[3]), [3, 12]),
    "head, lesions": lambda head: balls(head, head.size // 60_000, 3),
    "head, lost slices": lambda head: np.arange(head.shape[2]) % 48 == 30,
}


def scikit_image(volume, missing):
    if volume.ndim == 3 and (missing == missing[..., :1]).all():
        return inpaint_biharmonic(
            volume.astype(np.float32, order="C"), missing[..., 0].copy(), channel_axis=2
        )
    # Its direct solver needs minutes beyond this.
    return (
        inpaint_biharmonic(volume.astype(np.float32, order="C"), missing) if missing.sum() < 45_000 else None
    )


def opencv(volume, missing):
    """Plane by plane, where no plane is lost."""
    try:
        import cv2
    except ImportError:
        return None
    if missing.all(axis=(0, 1)).any():
        return None
    filled = volume.astype(np.float32, order="C")
    for plane in zip(*np.nonzero(missing.any(axis=(0, 1))), strict=True):
        at = (..., *plane)
        filled[at] = cv2.inpaint(
            filled[at].copy(), missing[at].astype(np.uint8, order="C"), 3, cv2.INPAINT_NS
        )
    return filled


def ours(volume, missing):
    # Mirrored slices would pass for a series.
    return complete(volume, missing, slice_axis=3 if volume.ndim == 4 else None).data


TOOLS = {"`fast`": ours, "scikit-image": scikit_image, "OpenCV": opencv}


def inputs(data, job, shape=None):
    volume = np.load(data / "real" / f"{FILES[job.split(',')[0]]}.npz")["data"]
    if shape is not None:
        volume = volume[
            tuple(slice(max(n - m, 0) // 2, None) for n, m in zip(volume.shape, shape, strict=True))
        ]
        volume = np.pad(
            volume, [(0, max(m - n, 0)) for n, m in zip(volume.shape, shape, strict=True)], "symmetric"
        )
        volume = volume[tuple(map(slice, shape))]
        # Exact repeats would make a covariance singular.
        volume = volume + np.random.default_rng(0).integers(0, 3, shape, volume.dtype) * (volume > 0)
    return volume, np.broadcast_to(JOBS[job](volume), volume.shape).copy()


def measure_here(data, job, tool, shape):
    """Seconds, blurs and float32 copies of the volume; None if the tool cannot do the job."""
    volume, missing = inputs(data, job, shape)
    small = ndimage.gaussian_filter(np.random.default_rng(0).random((20, 20, 20)), 1)
    complete(small, np.pad(np.ones((4, 4, 4)), 8))  # loads the compiled code
    began = time.perf_counter()
    ndimage.gaussian_filter(volume, 1, output=np.float32)
    blur = time.perf_counter() - began
    with peak_memory() as peak:
        began = time.perf_counter()
        filled = TOOLS[tool](volume, missing)
        took = time.perf_counter() - began
    return None if filled is None else (took, took / blur, peak() / (4 * volume.size))


def measure(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure_here, *arguments).result()


def jobs(data):
    rows, growths = [], []
    for job in JOBS:
        full, tenth = SHAPES[job.split(",")[0]]
        truth, missing = inputs(data, job)
        runs, cells = {tool: measure(data, job, tool, full) for tool in TOOLS}, []
        for tool, run in runs.items():
            filled = run and TOOLS[tool](truth * ~missing, missing)
            cells.append(
                f"{run[0]:.1f} s, {score(filled, truth.astype(float), missing):.1f} dB" if run else ""
            )
        seconds, blurs, copies = runs["`fast`"]
        growths.append(seconds / measure(data, job, "`fast`", tenth)[0])
        rows.append([job, *cells, f"{blurs:.1f}", f"{copies:.1f}", f"{growths[-1]:.1f}"])
    print_table(["", *TOOLS, "blurs", "copies", "time over a tenth's"], rows)
    check("Ten times the voxels, times the time", max(growths), most=15)


if __name__ == "__main__":
    main(__doc__, jobs)
