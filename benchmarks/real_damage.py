"""Damage laid on real cubes and scans, beside the best of some simple fills; and what each fill earns.

DATA also holds the folders real/ and mri/. PSNR is over the filled voxels, and its peak is the observed
range.
"""

from contextlib import contextmanager
from functools import cache
from unittest.mock import patch

import cases
import numpy as np
from common import check, main, print_table, psnr
from scipy import fft
from simple_fills import SIMPLE_FILLS

from napari_nltfnn import _fills, complete
from napari_nltfnn._algebra import gaussian
from napari_nltfnn._fills import band_kriging
from napari_nltfnn._fills.tissue import local_gaussians

FIELDS = {"cubes": (cases.cubes, cases.cube_damage), "scans": (cases.scans, cases.scan_damage)}


def score(filled, truth, missing):
    return psnr(filled, truth, missing) + 20 * np.log10(np.ptp(truth[~missing]))


def fill(truth, missing, **settings):
    return complete(np.where(missing, np.nan, truth), **settings)


@cache
def group(data, field, title):
    volumes, damage = FIELDS[field]
    return cases.cases_of(volumes(data)[title], damage)


@contextmanager
def without(*rows):
    table = list(_fills.FILLS)
    _fills.FILLS[:] = [row for row in table if row not in rows]
    try:
        yield
    finally:
        _fills.FILLS[:] = table


def best_rival(field, truth, missing):
    """It is picked with the truth in view. For scans, matching patches alone is a rival too."""
    fills = [each(truth.astype(float), missing) for each in SIMPLE_FILLS]
    if field == "scans":
        with without(_fills.LOCAL_GAUSSIANS):
            fills.append(fill(truth, missing).data)
    return max(score(each, truth, missing) for each in fills if each is not None and np.isfinite(each).all())


def contest(field, truth, missing):
    """The leads of `fast` and `best`, and how far the ends of `fast`'s range lie above its true PSNR."""
    fast, best = (fill(truth, missing, preset=preset) for preset in ("fast", "best"))
    ours, theirs = score(fast.data, truth, missing), best_rival(field, truth, missing)
    return (
        ours - theirs,
        score(best.data, truth, missing) - theirs,
        *np.subtract(fast.estimated_psnr_range, ours),
    )


def report(data, field):
    for title in (cases.HELD_OUT, cases.TUNED):
        own = group(data, field, title)
        names, kinds = (list(dict.fromkeys(each)) for each in zip(*own, strict=True))
        fast, best, low, high = np.transpose([contest(field, *case) for case in own.values()])
        cells = np.reshape([f"{lead:+.1f}" for lead in fast], (len(names), -1))
        print_table([title, *kinds], [[name, *row] for name, row in zip(names, cells, strict=True)])
        print(f"Median lead {np.median(fast):+.2f}; best over fast {np.mean(best - fast):+.2f}")
        check(f"{title}: mean lead", fast.mean(), least=0.7)
        check(f"{title}: least lead", fast.min(), least=-1)
        check(f"{title}: the least of best over fast", np.min(best - fast), least=-0.1)
        check(f"{title}: share within the range", np.mean((low <= 0) & (high >= 0)), least=0.85)
        check(f"{title}: median width of the range", np.median(high - low), most=6 if field == "cubes" else 7)
        check(f"{title}: the most that it is too hopeful", low.max(), most=3)


def cubes(data):
    report(data, "cubes")


def scans(data):
    report(data, "scans")


@cache
def held_out(data):
    """Each case with its score, and the names of the fills that were tried on it."""
    found = []
    for field in FIELDS:
        for truth, missing in group(data, field, cases.HELD_OUT).values():
            result = fill(truth, missing)
            tried = {record.stage for record in result.history} | set(result.parameters["fills"])
            found.append((field, truth, missing, score(result.data, truth, missing), tried))
    return found


def earnings(own):
    losses = [whole - score(fill(truth, missing).data, truth, missing) for _, truth, missing, whole, _ in own]
    return [str(len(losses)), *(f"{figure(losses):+.2f}" for figure in (np.mean, np.min, np.max))]


def fills(data):
    """Each fill is switched off in turn, but for those without which nothing would come first."""
    rows = []
    for name in dict.fromkeys(row.name for row in _fills.FILLS if row is not _fills.SMOOTH):
        if (own := [case for case in held_out(data) if name in case[-1]]) and name != "constant":
            with without(*(row for row in _fills.FILLS if row.name == name)):
                rows.append([name, *earnings(own)])
    print_table(["dB lost without", "cases", "mean", "least", "most"], rows)


def fixed(matrix_of):
    """What `principal_axes` gives if L is not learned."""

    def axes(covariance):
        basis = matrix_of(len(covariance))
        return np.einsum("ij,jk,ik->i", basis, covariance, basis, optimize=True).clip(0), basis

    return axes


def transforms(data):
    rows = []
    for name, matrix_of in (
        ("identity", np.eye),
        ("DCT", lambda n: fft.dct(np.eye(n), axis=0, norm="ortho")),
    ):
        axes = fixed(matrix_of)
        with (
            patch.object(gaussian, "principal_axes", axes),
            patch.object(band_kriging, "principal_axes", axes),
        ):
            rows.append(
                [f"cubes, {name} along the bands", *earnings([c for c in held_out(data) if c[0] == "cubes"])]
            )
        with patch.object(local_gaussians, "principal_axes", axes):
            rows.append(
                [f"scans, {name} along each axis", *earnings([c for c in held_out(data) if c[0] == "scans"])]
            )
    print_table(["dB lost with a fixed L", "cases", "mean", "least", "most"], rows)


if __name__ == "__main__":
    main(__doc__, cubes, scans, fills, transforms)
