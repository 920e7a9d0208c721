"""The flags of `napari-nltfnn complete`."""

import argparse
import re
from pathlib import Path
from typing import Any

from .._settings import PARAMETERS
from .shared_arguments import MISSING_SETTINGS, Expanded, add_settings, add_shared


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "complete",
        help="fill a volume, or many",
        usage="%(prog)s IN [IN ...] OUT [options]",
        description="Fill the missing voxels of IN and write OUT, in the format that its suffix names.",
    )
    parser.set_defaults(run=_run)
    add = parser.add_argument
    add(
        "inputs",
        nargs="+",
        action=Expanded,
        metavar="IN",
        help="a file, a zarr store, or a folder of bands or DICOM",
    )
    add("output", metavar="OUT", help="the result; with several inputs, a folder for the results")
    add("--quiet", action="store_true", help="print only warnings and errors")

    add = add_shared(parser).add_argument
    add(
        "--find-damage",
        action="store_true",
        help="fill the stripes, spikes and lost slices that can be found",
    )
    add("--sampling-rate", type=float, metavar="R", help="keep this share at random, and score the fill")

    add = parser.add_argument_group("how to fill", "What is left out is chosen by the method.").add_argument
    add("--settings", type=Path, metavar="FILE", help="saved settings; the flags below override them")
    add_settings(add, [name for name in PARAMETERS if name not in MISSING_SETTINGS])

    add = parser.add_argument_group("what to write").add_argument
    add("--overwrite", action="store_true", help="replace files that exist")
    add("--suffix", help="the format of the results in a folder, such as .nii.gz (default: each input's)")
    add("--save-mask", action="store_true", help="write the mask of filled voxels beside OUT")
    add("--save-uncertainty", action="store_true", help="write the expected error beside OUT")
    add("--save-settings", type=Path, metavar="FILE", help="write the settings, for --settings")
    add("--report", type=Path, metavar="FILE", help="write what was done, as JSON")
    add("--reference", type=Path, metavar="FILE", help="the true volume, for scores only")
    add("--reference-variable", metavar="NAME", help="which volume of the reference's file")

    add = parser.add_argument_group("large volumes").add_argument
    add("--memory", type=size_in_bytes, metavar="SIZE", help="work in tiles that fit, say, 1GB")
    add("--scheduler", metavar="ADDRESS", help="solve the tiles on this dask.distributed cluster")


def size_in_bytes(text: str) -> int:
    match = re.fullmatch(r"\s*(\d{1,18}(?:\.\d*)?|\.\d+)\s*([kmgt])(i?)b?\s*", text.lower())
    if match is None or not float(match[1]):
        raise argparse.ArgumentTypeError(f"expected a size such as 500MB, 1.5GB or 2GiB, not {text!r}")
    return max(1, int(float(match[1]) * (1024 if match[3] else 1000) ** ("kmgt".index(match[2]) + 1)))


def _run(arguments: argparse.Namespace) -> int:
    from .batch import run

    return run(arguments)
