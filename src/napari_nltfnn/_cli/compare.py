"""`napari-nltfnn compare`: volumes × sampling rates × methods."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._settings import METHOD_NAMES
from .messages import printable, tell
from .shared_arguments import MISSING_SETTINGS, Expanded, add_settings, add_shared

if TYPE_CHECKING:
    from .._comparison.study import Case
    from .._inputs import Inputs
    from .._settings import Settings

_DEFAULT_RATE = 0.1
_SHARED_SETTINGS = ("seed", "max_iterations", "slice_axis", "texture")


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "compare",
        help="run several methods on the same masks, and write tables and figures",
        description="Run several methods on the same masks. The table goes to DIR as results.csv, .md and "
        ".tex, and the figures to DIR/figures. Run the command again to go on after an interruption.",
    )
    add = parser.add_argument
    add(
        "inputs",
        metavar="IN",
        nargs="+",
        action=Expanded,
        help="volumes, in any format that `complete` reads",
    )
    add("--out", metavar="DIR", required=True, type=Path, help="the folder for the results")
    add(
        "--sampling-rate",
        metavar="RATE",
        nargs="+",
        type=float,
        help="shares of the voxels to keep at random, with the rest as the truth. Without it, a volume "
        f"that has gaps is compared on those, by hold-out, and any other at {_DEFAULT_RATE}",
    )
    add(
        "--methods",
        metavar="METHOD",
        nargs="+",
        default=METHOD_NAMES,
        help=f"any of {', '.join(METHOD_NAMES)} (default: all); nltfnn:best and nltfnn:paper choose a preset",
    )
    add_settings(add, _SHARED_SETTINGS)
    add("--slice", metavar="N", type=int, help="the slice to show, from 0 (default: the middle one)")
    add("--quiet", action="store_true", help="show no progress bar")
    add_shared(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    # Imported late, to keep --help quick.
    from tqdm import tqdm

    from .._comparison import Row, Update, as_markdown, settings_for, study

    flags = {name: getattr(args, name) for name in (*_SHARED_SETTINGS, *MISSING_SETTINGS)}
    shared = {name: value for name, value in flags.items() if value is not None}
    entries = list(dict.fromkeys(settings_for(name, **shared) for name in args.methods))
    rates = list(dict.fromkeys(args.sampling_rate or [None]))
    for rate in args.sampling_rate or ():
        if not 0 < rate < 1:
            raise ValueError(f"A sampling rate is the share of voxels kept, between 0 and 1, not {rate:g}.")
    named = _named(args.inputs)
    for path in named.values():
        _check_input(path, entries, args)
    store = study.open_folder(args.out)
    rows: list[Row] = []
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    total = len(named) * len(rates) * len(entries)
    with tqdm(total=total, bar_format=layout, leave=False, disable=args.quiet, miniters=0) as bar:

        def show(update: Update) -> None:
            bar.set_description_str(
                printable(f"{case.title}: {update.label}, {update.psnr:.2f} dB"), refresh=False
            )
            bar.update(min(total, len(rows) + update.fraction) - bar.n)

        for case in _cases(named, rates, entries[0], args):
            outcomes = []
            for settings in entries:
                outcomes.append(study.outcome_of(case, settings, store, show, args.threads))
                rows.append(Row.of(outcomes[-1], case.name, case.sampling_rate))
                study.write_tables(args.out, rows)
            study.write_figures(args.out, case, outcomes, args.slice)
    print(as_markdown(rows), end="")
    return 0


def _named(paths: list[Path]) -> dict[str, Path]:
    """A name for each input, numbered where two would share their figures' file names."""
    from .._comparison.study import file_stem
    from .._formats import split_name

    named: dict[str, Path] = {}
    for path in dict.fromkeys(paths):
        name = stem = split_name(path.resolve())[0]
        number = 1
        while file_stem(name).casefold() in {file_stem(other).casefold() for other in named}:
            number += 1
            name = f"{stem} {number}"
        named[name] = path
    return named


def _check_input(path: Path, entries: list["Settings"], args: argparse.Namespace) -> None:
    """Fail now, not hours later when this volume's turn comes."""
    import numpy as np

    from .._comparison.comparison import check_entries
    from .._comparison.slicing import image_of, slice_axis_of

    try:
        inputs = _inputs(path, args)
        for settings in entries:
            check_entries(inputs, [settings])
        if args.slice is not None:
            image_of(np.broadcast_to(False, inputs.shape), slice_axis_of(inputs, args.slice_axis), args.slice)
    except ValueError as error:
        raise ValueError(str(error) if path.name in str(error) else f"{path}: {error}") from error


def _inputs(path: Path, args: argparse.Namespace) -> "Inputs":
    from .._formats import read_one
    from .inputs import inputs_of

    return inputs_of(read_one(path, args.variable, lazy=True), args)


def _cases(
    named: dict[str, Path], rates: list[float | None], settings: "Settings", args: argparse.Namespace
) -> Iterator["Case"]:
    """One volume at a time is in memory."""
    from .._comparison.study import Case
    from .._inputs import warnings_about

    for name, path in named.items():
        inputs = _inputs(path, args).loaded()
        for warning in warnings_about(inputs, settings):
            tell(f"warning: {path.name}: {warning}")
        has_gaps = args.mask or args.nodata or inputs.read().fill.any()
        for rate in rates:
            rate = rate or (None if has_gaps else _DEFAULT_RATE)
            masked = inputs if rate is None else inputs.sampled(rate, settings.seed)
            yield Case(name, rate, masked.grown(settings.grow, settings.slice_axis))
