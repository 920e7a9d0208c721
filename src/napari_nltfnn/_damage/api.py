"""The search for every kind of damage."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from numbers import Real
from typing import Any

from .._algebra.threads import Workers, single_threaded_blas
from .._arrays.boxes import whole_box
from .._arrays.lazy import reordered
from .._inputs import Inputs
from .._inputs.labels import Labels
from .._machine import core_count
from . import dim_slices, flats, gaps, no_data, spikes, spots, stripes
from .findings import Damage, Finding, merged, solid
from .layout import layout_of
from .scan import Scan

# The plainest kinds come first, because what one has found is hidden from those that follow.
KINDS: tuple[Callable[[Scan], Iterable[Finding]], ...] = (
    no_data.find,
    flats.find,
    gaps.find,
    dim_slices.find,
    spots.find,
    stripes.find,
    spikes.find,
)
_MOST_OF_A_KIND = 500
# Each holds about ten copies of its piece.
_MOST_THREADS = 4


def find_damage(data: Any, *, slice_axis: int | None = None, sensitivity: float = 1.0) -> Damage:
    """Find no-data values, constant gaps, dim or dropped slices, spots, stripes and spikes.

    Parameters
    ----------
    data : array, 2-D to 4-D
        In any axis order. It is not changed, and a lazy array is read a piece at a time.
    slice_axis : int, optional
        The axis of the bands, slices or frames. By default it is the one that `complete` would take.
    sensitivity : float
        At 2, spots, stripes, spikes and dim slices need half the evidence; at 0.5, twice.

    Returns
    -------
    Damage
        `mask` is true at the damaged voxels, and can be passed to `complete`. `findings` describes each.

    Examples
    --------
    >>> import numpy as np
    >>> cube = np.random.default_rng(0).normal(100, 1, (40, 50, 8))
    >>> cube[:, 34, 5] += 4
    >>> [finding.text for finding in find_damage(cube).findings]
    ['column 34 of slice 5 reads high']
    """
    return search(data, slice_axis, sensitivity)


def search(
    data: Any,
    slice_axis: int | None = None,
    sensitivity: float = 1.0,
    names: Sequence[Any] | None = None,
    checkpoint: Callable[[], None] = lambda: None,
    *,
    ignored: Any = None,
    labels: Labels | None = None,
    threads: int | None = None,
) -> Damage:
    """`names` has a name or a letter for each axis. `checkpoint` is called between pieces, and may raise.

    `ignored` marks the voxels that are known to be no evidence. They are neither searched nor listed.
    `labels` are those of a run's inputs, so that the search takes the same axes as that run.
    """
    inputs = Inputs.of(data, axes=names)
    if labels is not None:
        inputs = replace(inputs, labels=labels)
    if not (isinstance(sensitivity, Real) and 0 < sensitivity < math.inf):
        raise ValueError(f"sensitivity must be a number above 0, but is {sensitivity!r}.")
    with single_threaded_blas(), closing(Workers(min(threads or core_count(), _MOST_THREADS))) as workers:
        layout = layout_of(inputs.with_mask("unusable", ignored), slice_axis)
        scan = Scan(inputs, layout, sensitivity, checkpoint, workers)
        if ignored is not None:
            everything = solid("", "", whole_box(scan.shape), 0)
            scan.found.append(replace(everything, voxels=reordered(ignored, layout.order)))
        known = len(scan.found)
        for find in KINDS:
            before = len(scan.found)
            for finding in find(scan):
                scan.found.append(finding)
            scan.found[before:] = _strongest_first(scan.found[before:])
    return Damage(inputs.shape, tuple(map(layout.in_users_axes, scan.found[known:])))


def _strongest_first(findings: list[Finding]) -> list[Finding]:
    """Nobody reads thousands of findings, so the faintest share one."""
    findings = sorted(findings, key=lambda finding: -finding.strength)
    listed, rest = findings[:_MOST_OF_A_KIND], findings[_MOST_OF_A_KIND:]
    return [*listed, merged(rest, f"{len(rest):,} more {rest[0].kind}s")] if len(rest) > 1 else findings
