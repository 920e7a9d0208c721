"""Tiles: peak memory, the PSNR that they cost, and two workers against one.

python benchmarks/tiles.py DATA_FOLDER
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import zarr

from napari_nltfnn._arrays.boxes import blocks
from napari_nltfnn._masks import lazy_random_mask

RATE = 0.3


def write_case(folder, volume, repeat):
    """`volume` repeated along rows and columns: the truth, and a copy with NaN under the standard mask."""
    folder.mkdir()
    shape = (volume.shape[0] * repeat, volume.shape[1] * repeat, volume.shape[2])
    truth, holed = (
        zarr.create_array(folder / name, shape=shape, dtype="f4", chunks=(128, 128, shape[2]))
        for name in ("truth.zarr", "in.zarr")
    )
    missing = lazy_random_mask(shape, RATE)
    for box in blocks(shape):
        indices = (np.arange(part.start, part.stop) % n for part, n in zip(box, volume.shape, strict=True))
        truth[box] = block = volume[np.ix_(*indices)]
        holed[box] = np.where(missing[box], np.nan, block)
    return folder


def run_command(case, *flags):
    """The command in a process of its own: its report, with its peak memory and wall time added."""
    command = [
        sys.executable,
        "-m",
        "napari_nltfnn",
        "complete",
        "in.zarr",
        "out.zarr",
        "--overwrite",
        "--quiet",
    ]
    began = time.perf_counter()
    with subprocess.Popen([*command, "--report", "report.json", *flags], cwd=case) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"The command failed with {flags}.")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return json.loads((case / "report.json").read_text()) | {
        "peak": peak,
        "wall": time.perf_counter() - began,
    }


def psnr(case):
    """Over the whole volume, whose peak is 1, from the files alone."""
    truth, result = (zarr.open_array(case / name, mode="r") for name in ("truth.zarr", "out.zarr"))
    squares = sum(np.sum((result[box] - truth[box]) ** 2, dtype=np.float64) for box in blocks(truth.shape))
    return -10 * np.log10(squares / truth.size)


def describe(label, report, score):
    tiles = report["parameters"].get("tiles")
    pieces = f"{tiles['count']} tiles of {tuple(tiles['shape'])}" if tiles else "one piece"
    print(
        f"{label}: {np.prod(report['shape']) / 1e6:.1f} million voxels in {pieces}, "
        f"peak {report['peak'] / 1e9:.2f} GB, {score:.2f} dB, {report['wall']:.0f} s",
        flush=True,
    )


def warm_up():
    from napari_nltfnn import complete

    values = np.random.default_rng(0).random((24, 24, 8), np.float32)
    complete(values, values > RATE)


def seconds_with(workers, case, memory):
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=workers, **options) as cluster, Client(cluster) as client:
        client.run(warm_up)
        report = run_command(case, "--memory", memory, "--scheduler", cluster.scheduler_address)
    tiles = report["parameters"]["tiles"]["count"]
    print(f"{workers} worker(s) of one thread: {tiles} tiles in {report['seconds']:.1f} s", flush=True)
    return report["seconds"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the volume as NAME.npz")
    parser.add_argument("--volume", default="pompoms")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--memory", default="1GB")
    parser.add_argument("--worker-memory", default="250MB", help="for the volume once, on the cluster")
    arguments = parser.parse_args()
    volume = np.load(arguments.data / f"{arguments.volume}.npz")["data"].astype(np.float32)
    volume /= volume.max()
    with tempfile.TemporaryDirectory() as scratch:
        once = write_case(Path(scratch, "once"), volume, 1)
        repeated = write_case(Path(scratch, "repeated"), volume, arguments.repeat)
        # The first run also compiles the kernels, if need be, so it comes before the one whose peak matters.
        describe("whole", run_command(once), whole := psnr(once))
        report = run_command(repeated, "--memory", arguments.memory)
        describe(
            f"{arguments.repeat}×{arguments.repeat}, --memory {arguments.memory}",
            report,
            tiled := psnr(repeated),
        )
        print(f"tiles against whole: {tiled - whole:+.2f} dB", flush=True)
        one, two = (seconds_with(workers, once, arguments.worker_memory) for workers in (1, 2))
        print(f"two workers against one: {one / two:.2f} times as fast; those tiles give {psnr(once):.2f} dB")


if __name__ == "__main__":
    main()
