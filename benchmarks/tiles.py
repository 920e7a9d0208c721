"""Tiles: their peak memory, the PSNR that they cost, and two workers against one.

python benchmarks/tiles.py DATA [--only holes scattered workers lines]

DATA also holds real/jasper_ridge.npz.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import zarr
from common import check, load, main, print_table

from napari_nltfnn._arrays.boxes import blocks
from napari_nltfnn._masks import lazy_random_mask

RATE = 0.3
HEADINGS = ["volume", "tiles", "peak", "PSNR", "time"]
# A child of this process would start with this process's peak, so a small one stands between them.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
"""


def write_case(folder, volume, repeat, mask_of):
    """`volume` repeated along rows and columns: the truth, and a copy with NaN under the mask."""
    folder.mkdir()
    shape = (volume.shape[0] * repeat, volume.shape[1] * repeat, volume.shape[2])
    truth, holed = (
        zarr.create_array(folder / name, shape=shape, dtype="f4", chunks=(64, 64, shape[2]))
        for name in ("truth.zarr", "in.zarr")
    )
    missing = mask_of(shape)
    for box in blocks(shape):
        indices = (np.arange(part.start, part.stop) % n for part, n in zip(box, volume.shape, strict=True))
        truth[box] = block = volume[np.ix_(*indices)]
        holed[box] = np.where(missing[box], np.nan, block)
    return folder


def random_gaps(shape):
    return lazy_random_mask(shape, RATE)


def holes_and_stripes(shape):
    """Twelve squares of 40 pixels lack 50 bands each, and 1% of the columns are dead in one band each."""
    generator = np.random.default_rng(0)
    missing = np.broadcast_to(generator.random(shape[1:]) < 0.01, shape).copy()
    for row, column, band in generator.integers(np.subtract(shape, (40, 40, 50)), size=(12, 3)):
        missing[row : row + 40, column : column + 40, band : band + 50] = True
    return missing


def lost_lines(shape):
    """One line in 40 is lost in every band, so that every tile has work to do."""
    return np.broadcast_to((np.arange(shape[0]) % 40 == 17)[:, None, None], shape)


def run_command(case, *flags):
    """The command in a process of its own: its report, with its peak memory and its true PSNR added."""
    command = [sys.executable, "-m", "napari_nltfnn", "complete", "in.zarr", "out.zarr", "--overwrite"]
    command += ["--quiet", "--report", "report.json", *flags]
    peak = int(subprocess.check_output([sys.executable, "-c", LAUNCHER, *command], cwd=case))
    return json.loads((case / "report.json").read_text()) | {"peak": peak, "psnr": psnr(case)}


def psnr(case):
    """Over the filled voxels, with a peak of 1, from the files alone."""
    truth, holed, result = (
        zarr.open_array(case / f"{name}.zarr", mode="r") for name in ("truth", "in", "out")
    )
    squares = count = 0
    for box in blocks(truth.shape):
        errors = (result[box] - truth[box])[np.isnan(holed[box])]
        squares, count = squares + np.sum(errors**2, dtype=np.float64), count + errors.size
    return -10 * np.log10(squares / count)


def row(name, report):
    tiles = report["parameters"].get("tiles")
    return [
        f"{name}, {np.prod(report['shape']) / 1e6:.0f} million voxels",
        f"{tiles['count']} of {'×'.join(map(str, tiles['shape']))}" if tiles else "whole",
        f"{report['peak'] / 1e9:.2f} GB",
        f"{report['psnr']:.2f} dB",
        f"{report['seconds']:.0f} s",
    ]


def against_whole(name, case, megabytes):
    # The first run also compiles the kernels, if need be, so it comes before those whose peak matters.
    whole = run_command(case)
    tiny = write_case(case.with_name("tiny"), np.random.default_rng(0).random((24, 24, 8)), 1, random_gaps)
    libraries = run_command(tiny)["peak"]
    tiled = {size: run_command(case, "--memory", f"{size}MB") for size in megabytes}
    print_table(
        HEADINGS, [row(name, whole), *(row(f"{name}, {size} MB", report) for size, report in tiled.items())]
    )
    print(f"Python and its libraries take {libraries / 1e9:.2f} GB.")
    for size, report in tiled.items():
        check(f"{size} MB: dB over the whole run", report["psnr"] - whole["psnr"], least=-0.5)
        check(f"{size} MB: share of the budget used", (report["peak"] - libraries) / size / 1e6, most=1)


def holes(folder):
    with tempfile.TemporaryDirectory() as scratch:
        case = write_case(Path(scratch, "cube"), load(folder, "real/jasper_ridge"), 4, holes_and_stripes)
        against_whole("Jasper Ridge 4 × 4", case, (1000, 250))


def scattered(folder):
    with tempfile.TemporaryDirectory() as scratch:
        case = write_case(Path(scratch, "cube"), load(folder, "pompoms"), 1, random_gaps)
        against_whole("pompoms", case, (250,))


def warm_up():
    from napari_nltfnn import complete

    values = np.random.default_rng(0).random((24, 24, 8), np.float32)
    complete(values, values > RATE)
    complete(values, np.indices(values.shape)[0] == 9)


def seconds_with(count, case, memory):
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=count, **options) as cluster, Client(cluster) as client:
        client.run(warm_up)
        report = run_command(case, "--memory", memory, "--scheduler", cluster.scheduler_address)
    tiles = report["parameters"]["tiles"]["count"]
    print(f"{count} worker(s) of one thread: {tiles} tiles in {report['seconds']:.1f} s", flush=True)
    return report["seconds"]


def second_worker(name, volume, repeat, mask_of, memory):
    with tempfile.TemporaryDirectory() as scratch:
        case = write_case(Path(scratch, "cube"), volume, repeat, mask_of)
        one, two = (seconds_with(count, case, memory) for count in (1, 2))
    print(f"{name}: two workers are {one / two:.2f} times as fast as one.")


def workers(folder):
    second_worker("pompoms with scattered gaps", load(folder, "pompoms"), 1, random_gaps, "250MB")


def lines(folder):
    second_worker(
        "Jasper Ridge 5 × 5 with lost lines", load(folder, "real/jasper_ridge"), 5, lost_lines, "500MB"
    )


if __name__ == "__main__":
    main(__doc__, holes, scattered, workers, lines)
