"""The flags that both commands have."""

import argparse
import glob
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from .._settings import METHOD_NAMES, PARAMETERS, PRESET_NAMES, THREADS

MISSING_SETTINGS = ("grow", "max_distance", "bounds")


class Expanded(argparse.Action):
    """Expands * and ?, which Windows' shells leave to the program."""

    def __call__(self, parser: Any, namespace: argparse.Namespace, values: Any, option: Any = None) -> None:
        paths: list[Path] = []
        for text in values:
            found = [] if os.path.lexists(text) else sorted(glob.glob(text.replace("[", "[[]")))
            paths += map(Path, found or [text])
        setattr(namespace, self.dest, paths)


def add_shared(parser: argparse.ArgumentParser) -> Any:
    """Returns the group of the flags that say what is missing."""
    add = parser.add_argument
    add("--variable", metavar="NAME", help="which volume, in a file that holds several")
    add("--threads", type=_count, metavar="N", help=THREADS.about)

    group = parser.add_argument_group(
        "what is missing",
        "NaN and infinity always are. So is the file's own no-data, unless you give a mask or a value. "
        "--mask, --nodata and --leave can each be repeated.",
    )
    add = group.add_argument
    files: dict[str, Any] = {"type": Path, "metavar": "FILE", "action": "append", "default": []}
    add("--mask", **files, help="non-zero where a voxel is to be filled")
    add("--mask-variable", metavar="NAME", help="which volume of the mask's file")
    add(
        "--nodata", type=float, metavar="V", action="append", default=[], help="fill the voxels of this value"
    )
    add("--leave", **files, help="non-zero where a voxel is neither filled nor used")
    add("--leave-variable", metavar="NAME", help="which volume of that file")
    add_settings(add, MISSING_SETTINGS)
    return group


def add_settings(add: Callable[..., Any], names: Iterable[str]) -> None:
    """A flag for each of these settings. One that is not given is None."""
    for name in names:
        parameter = PARAMETERS[name]
        number = {"type": parameter.kind, "metavar": "N"} if parameter.kind else {}
        add(f"--{name.replace('_', '-')}", **{"help": parameter.about, **number, **_OPTIONS.get(name, {})})


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, not {text!r}")
    return int(text)


def _bound(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or the word none, not {text!r}") from None


# What a flag needs beyond its setting's declaration.
_OPTIONS: dict[str, dict[str, Any]] = {
    "method": {"choices": METHOD_NAMES, "metavar": "M"},
    "preset": {"choices": PRESET_NAMES, "metavar": None},
    "weights": {"type": float, "nargs": "+", "metavar": "A"},
    "slice_axis": {"metavar": "AXIS"},
    "bounds": {
        "type": _bound,
        "nargs": 2,
        "metavar": ("LOW", "HIGH"),
        "help": f"{PARAMETERS['bounds'].about}; either may be the word none",
    },
    "holdout": {"action": argparse.BooleanOptionalAction},
    "texture": {"action": argparse.BooleanOptionalAction},
}
