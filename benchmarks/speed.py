"""Time, peak memory and PSNR of the presets beside scikit-image and TensorLy. Run it on a quiet machine.

A sweep is the time that one thread takes for the SVDs of a volume's Fourier slices along all three axes.
"""

import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from common import VOLUMES, blob, check, load, main, peak_memory, print_table, psnr
from skimage.restoration import inpaint_biharmonic
from tensorly.cp_tensor import cp_to_tensor
from tensorly.decomposition import parafac
from threadpoolctl import threadpool_limits

from napari_nltfnn import complete
from napari_nltfnn._algebra.threads import Workers, single_threaded_blas
from napari_nltfnn._masks import random_mask
from napari_nltfnn._solvers.adaptive.descent import Descent
from napari_nltfnn._solvers.adaptive.model import TILED, Model, Tuning


def seconds(work, repeats=1):
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return median(times)


@cache
def sweep(data, name):
    volume = load(data, name).astype(np.float64)
    stacks = [np.ascontiguousarray(np.moveaxis(np.fft.fft(volume, axis=k), k, 0)) for k in range(3)]
    with threadpool_limits(1):
        return seconds(lambda: [np.linalg.svd(stack, full_matrices=False) for stack in stacks], 3)


def biharmonic(observed, missing):
    slices = [
        inpaint_biharmonic(observed[..., k].copy(), missing[..., k].copy()) for k in range(missing.shape[2])
    ]
    return np.stack(slices, axis=2)


def masked_cp(observed, missing):
    start = np.where(missing, observed[~missing].mean(), observed)
    factors = parafac(start, 60, init="random", mask=~missing, random_state=0)
    return np.where(missing, cp_to_tensor(factors), observed)


PEERS = {"scikit-image": biharmonic, "TensorLy": masked_cp}


def measure_here(data, name, tool, corner):
    truth = np.ascontiguousarray(load(data, name)[:corner, :corner])
    missing = random_mask(truth.shape, 0.1)
    observed, pictures = np.where(missing, 0, truth), []

    def first_picture(progress):
        if not pictures:
            progress.estimate()
            pictures.append(time.perf_counter())

    def run(x, m):
        return (
            PEERS[tool](x, m) if tool in PEERS else complete(x, m, preset=tool, callback=first_picture).data
        )

    # Loading compiled code is part of the interpreter's start, not of a run.
    run(observed[:40, :40], missing[:40, :40])
    pictures.clear()
    with peak_memory() as peak:
        began = time.perf_counter()
        filled = run(observed, missing)
        took = time.perf_counter() - began
    return {
        "seconds": took,
        "first": pictures[0] - began if pictures else took,
        "copies": peak() / truth.nbytes,
        "psnr": psnr(filled, truth),
    }


@cache
def measure(data, name, tool, corner=None):
    """In a new process, so that memory left over from one run does not hide the next one's."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure_here, data, name, tool, corner).result()


def presets(data):
    names, rows = VOLUMES[:4], []
    for name in names:
        runs = [measure(data, name, tool) for tool in ("fast", "best", *PEERS)]
        cells = [f"{run['psnr']:.2f} dB, {run['seconds']:.1f} s, {run['copies']:.0f}×" for run in runs]
        rows.append([name, f"{sweep(data, name):.2f} s", *cells])
    print_table(["", "sweep", "`fast`", "`best`", *PEERS], rows)
    for tool, figure, most in (("fast", "seconds", 2), ("fast", "first", 0.5), ("best", "seconds", 8)):
        ratios = [measure(data, name, tool)[figure] / sweep(data, name) for name in names]
        check(f"{tool}{', first picture' * (figure == 'first')}, sweeps", geometric_mean(ratios), most=most)


def paper(data):
    """Early iterations are the cheapest, so a large ρ takes a short run through all stages."""
    means, slowest = [], []
    for name in VOLUMES[:4]:
        truth = load(data, name)
        missing = random_mask(truth.shape, 0.1)
        history = complete(truth, missing, preset="paper", rho=1.2, max_iterations=50).history
        steps = np.diff([record.seconds for record in history]) / sweep(data, name)
        means.append(steps.mean())
        slowest.append(steps[-10:].mean())
    check("paper, sweeps an iteration", geometric_mean(means), most=0.22)
    print(f"paper, sweeps an iteration at the end: {geometric_mean(slowest):.2f}")


def brush(data):
    for name in ("mri", "pompoms"):
        truth = load(data, name)
        took = seconds(partial(complete, truth, blob(truth.shape)), 9)
        check(f"A blob in {name}, {took:.2f} s, in mri sweeps", took / sweep(data, "mri"), most=0.3)


def first_run(data):
    """As after a plain install, with nothing compiled."""
    script = (
        "import sys, time, numpy; from napari_nltfnn import complete; volume = numpy.load(sys.argv[1]);"
        "from napari_nltfnn._completion import run; began = time.perf_counter();"
        "complete(volume, callback=lambda _: print(time.perf_counter() - began))"
    )
    truth = load(data, "mri")
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "in.npy"), np.where(blob(truth.shape), np.nan, truth))
        line, cold = [sys.executable, "-c", script, path], os.environ | {"NUMBA_CACHE_DIR": folder}
        first, *_, last = map(float, subprocess.check_output(line, env=cold).split())
    check(f"With an empty compiler cache a blob takes {last:.1f} s, and its first picture", first, most=0.5)


def large(data):
    fast, best, corner = (measure(data, "pompoms", *case) for case in (("fast",), ("best",), ("fast", 162)))
    print(
        "pompoms, fast and best, and its corner:",
        *(f"{run['seconds']:.1f} s" for run in (fast, best, corner)),
    )
    check("Ten times the voxels, times the time", fast["seconds"] / corner["seconds"], most=15)
    check("fast on pompoms, copies", fast["copies"], most=20)
    check("best on pompoms, copies", best["copies"], most=30)


def step(data):
    x = np.ascontiguousarray(load(data, "mri").transpose(2, 0, 1)[None])
    square = np.ones((2048, 2048), np.float32)
    peak = 2 * 2048**3 / seconds(lambda: square @ square, 5)
    with single_threaded_blas(), closing(Workers()) as workers:
        descent = Descent(random_mask(x.shape, 0.1), workers)
        quadratic = Model(descent.free, np.array([0, 1, 1, 1]) / 3, workers, layout=TILED).majorise(
            x, descent, Tuning(), 0.01
        )
        preconditioner = quadratic.preconditioner()
        took = seconds(lambda: descent.run(quadratic, x, 20, preconditioner, tolerance=0), 3) / 21
    # Two transforms there and back, and three products with band matrices.
    rate = 2 * x.size * (4 * TILED.tile + 3 * x.shape[1]) / took
    print(f"A CG step on mri: {1e3 * took:.0f} ms, {rate / 1e9:.0f} of {peak / 1e9:.0f} GFLOP/s")


if __name__ == "__main__":
    main(__doc__, presets, paper, brush, first_run, large, step)
