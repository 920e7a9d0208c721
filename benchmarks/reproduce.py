"""Our figures beside the published ones, as the Markdown tables of docs/reproduction.md.

    python benchmarks/reproduce.py DATA methods   every method with its defaults
    python benchmarks/reproduce.py DATA road      the same on road at 10%, checked against the targets
    python benchmarks/reproduce.py DATA search    Algorithm 1 on cloth, with other settings
    python benchmarks/reproduce.py DATA presets   fast and best on five volumes at five rates

DATA holds mri.npz, road.npz, akiyo.npz, cloth.npz and pompoms.npz.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import fmean

from common import VOLUMES, load, print_table, published

from napari_nltfnn._comparison import label_of, settings_for
from napari_nltfnn._comparison.store import Store
from napari_nltfnn._comparison.study import Case, outcome_of
from napari_nltfnn._inputs import Inputs

METHODS = ("tnn", "tnn-dct", "tntv", "3dtnn", "3dlogtnn", "salts", "ltfnn", "nltfnn:paper", "t-ctv")
CASES = (("road", 0.1), ("mri", 0.1), ("akiyo", 0.1), ("cloth", 0.1), ("road", 0.3), ("road", 0.5))
RATES = (0.1, 0.2, 0.3, 0.4, 0.5)
# t-CTV is not in the paper. Its authors' code gives these at 10% under the same masks.
T_CTV = {"mri": 29.95, "road": 27.27, "akiyo": 34.17}
PUBLISHED = published() | {(volume, 0.1, "t-ctv"): {"psnr": psnr} for volume, psnr in T_CTV.items()}
# In dB.
MARKED_DIFFERENCE, WORST_ON_ROAD, MEAN_ON_ROAD = 0.5, -0.5, -0.3

EQUAL, SPATIAL = (1, 1, 1), (1, 1, 0.001)
# Volume, τ, ρ and a, all within the ranges that the paper gives.
SEARCH = (
    ("cloth", 1e-6, 1.05, SPATIAL),
    ("cloth", 1e-8, 1.05, SPATIAL),
    ("cloth", 1e-6, 1.02, SPATIAL),
    ("cloth", 1e-6, 1.1, SPATIAL),
    ("cloth", 1e-5, 1.05, SPATIAL),
)


class Bench:
    def __init__(self, data, cache):
        self.data, self.store = data, Store(cache)

    def scores(self, volume, rate, name, **settings):
        """Ours, and the published ones or an empty mapping."""
        case = Case(volume, rate, Inputs.of(load(self.data, volume)).sampled(rate, seed=0))
        outcome = outcome_of(case, settings_for(name, **settings), self.store)
        print(
            f"{case.title}, {name} {settings or ''}: {outcome.psnr:.2f} dB, "
            f"{len(outcome.curve)} iterations, {outcome.seconds:.0f} s",
            file=sys.stderr,
        )
        return outcome.scores, PUBLISHED.get((volume, rate, outcome.settings.method), {})


def beside(ours, theirs, score):
    """Ours / published, with ours in bold where the PSNRs are far apart."""
    digits = 2 if score == "psnr" else 3
    text = f"{ours[score]:.{digits}f}"
    if score not in theirs:
        return text
    if score == "psnr" and abs(ours[score] - theirs[score]) > MARKED_DIFFERENCE:
        text = f"**{text}**"
    return f"{text} / {theirs[score]:.{digits}f}"


def methods(bench, names):
    results = {(name, case): bench.scores(*case, name) for case in CASES for name in names}
    for score in ("psnr", "ssim", "rse"):
        print_table(
            [score.upper(), *(f"{volume} {rate:.0%}" for volume, rate in CASES)],
            [
                [label_of(settings_for(name)), *(beside(*results[name, case], score) for case in CASES)]
                for name in names
            ],
        )


def road(bench, names):
    results = {name: bench.scores("road", 0.1, name) for name in names}
    margins = {name: ours["psnr"] - theirs["psnr"] for name, (ours, theirs) in results.items()}
    print_table(["Method", "dB above its published figure"], [[n, f"{m:+.2f}"] for n, m in margins.items()])
    worst, mean = min(margins.values()), fmean(margins.values())
    print(f"Worst {worst:+.2f} dB (target {WORST_ON_ROAD}), mean {mean:+.2f} dB (target {MEAN_ON_ROAD}).")
    if worst < WORST_ON_ROAD or mean < MEAN_ON_ROAD:
        sys.exit("A target was missed.")


def search(bench, _names):
    rows = []
    for volume, tau, rho, weights in SEARCH:
        result = bench.scores(volume, 0.1, "nltfnn:paper", tau=tau, rho=rho, weights=weights, tolerance=1e-3)
        rows.append([volume, f"{tau:.0e}", str(rho), str(weights), beside(*result, "psnr")])
    print_table(["Volume at 10%", "τ", "ρ", "a, in proportion", "PSNR"], rows)


def presets(bench, _names):
    rows = []
    for volume in VOLUMES:
        fast, best = ([bench.scores(volume, rate, f"nltfnn:{p}") for rate in RATES] for p in ("fast", "best"))
        rows.append([volume, "published", *(f"{theirs['psnr']:.2f}" for _, theirs in fast)])
        for preset, results in (("fast", fast), ("best", best)):
            pairs = [(ours["psnr"], ours["psnr"] - theirs["psnr"]) for ours, theirs in results]
            marks = ["**" * (abs(margin) > MARKED_DIFFERENCE) for _, margin in pairs]
            texts = [
                f"{mark}{psnr:.2f}{mark} ({margin:+.2f})"
                for (psnr, margin), mark in zip(pairs, marks, strict=True)
            ]
            rows.append(["", f"`{preset}`", *texts])
    print_table(["PSNR", "", *(f"{rate:.0%}" for rate in RATES)], rows)


def main():
    tables = {table.__name__: table for table in (methods, road, search, presets)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=METHODS, metavar="METHOD")
    parser.add_argument("--cache", type=Path, help="keep runs in this folder; empty it if a solver changes")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        tables[args.table](Bench(args.data, args.cache or Path(scratch)), args.methods)


if __name__ == "__main__":
    main()
