"""Volumes, masks and tables that the benchmarks share."""

import argparse
import csv
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

VOLUMES = ("mri", "road", "akiyo", "cloth", "pompoms")
_missed = []


def load(folder, name):
    """Rows × columns × slices, divided by the maximum."""
    volume = np.load(folder / f"{name}.npz")["data"].astype(np.float32)
    return volume / volume.max()


def psnr(estimate, truth, where=True):
    return -10 * np.log10(np.mean(np.square(estimate - truth, dtype=np.float64), where=where))


def published():
    """The paper's scores by volume, sampling rate and method."""
    lines = (Path(__file__).parent / "published.csv").read_text().splitlines()
    table = {}
    for row in csv.DictReader(line for line in lines if not line.startswith("#")):
        key = row.pop("volume"), float(row.pop("sampling_rate")), row.pop("method")
        table[key] = {name: float(value) for name, value in row.items()}
    return table


def blob(shape, radius=10, seed=0, slices=3):
    """A disc near the middle of the plane, in the middle slices."""
    rows, columns = np.ogrid[: shape[0], : shape[1]]
    disc = (rows - shape[0] // 2 - 3 * seed) ** 2 + (columns - shape[1] // 2 + 5 * seed) ** 2 <= radius**2
    return disc[..., None] & (abs(np.arange(shape[2]) - shape[2] // 2) <= slices // 2)


def structured_masks(shape, seed=0):
    generator = np.random.default_rng(seed)
    stripes, columns, slices = np.zeros((3, *shape), bool)
    stripes[:] = generator.random(shape[1:]) < 0.1
    stripes[..., generator.random(shape[2]) >= 0.5] = False
    columns[:, np.add([20, 21, 50, 77], seed)] = True
    slices[..., np.add([7, 8, shape[2] - 10], seed)] = True
    return {
        "blob": blob(shape, 10, seed),
        "hole": blob(shape, 6, seed, slices=2 * shape[2]),
        "stripes": stripes,
        "dead columns": columns,
        "lost slices": slices,
    }


@contextmanager
def peak_memory():
    """Gives a function that tells the most bytes that the process held, beyond those that it had before."""
    process, done = psutil.Process(), threading.Event()
    resident = [process.memory_info().rss]

    def watch():
        while not done.wait(0.01):
            resident.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield lambda: max(resident) - resident[0]
    finally:
        done.set()


def print_table(headings, rows):
    print()
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def check(what, value, *, least=-np.inf, most=np.inf):
    met = least <= value <= most
    target = f"at least {least}" if np.isfinite(least) else f"at most {most}"
    print(f"{what}: {value:.2f} ({target}{'' if met else ': MISSED'})", flush=True)
    if not met:
        _missed.append(what)


def main(description, *parts):
    """Run the parts named on the command line, or all; exit with 1 if a target was missed."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help=f"a folder with {', '.join(VOLUMES)} as .npz")
    parser.add_argument("--only", nargs="+", choices=by_name, default=list(by_name))
    args = parser.parse_args()
    for name in args.only:
        by_name[name](args.data)
    if _missed:
        sys.exit(f"Missed: {'; '.join(_missed)}")
