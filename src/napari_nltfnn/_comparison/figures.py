"""Figures of a comparison. They don't use pyplot, so they work in any thread; `savefig` writes one."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from scipy import ndimage

from .outcome import Outcome

_PANELS_IN_A_ROW = 6
_PANEL_INCHES = 2.2
_ENLARGEMENT = 4
_DPI = 150


def slices_figure(images: Mapping[str, np.ndarray], title: str = "") -> Figure:
    """2-D images side by side, each above an enlarged region. NaN is drawn black.

    The first image decides the grey scale, and the region: where it has the most detail.
    """
    first = np.asarray(next(iter(images.values())), np.float64)
    finite = first[np.isfinite(first)]
    low, high = np.quantile(finite, [0.001, 0.999]) if finite.size else (0, 1)
    grey = {"cmap": colormaps["gray"].with_extremes(bad="black"), "vmin": low, "vmax": high}
    rows, columns = _busiest_region(first)
    bands = math.ceil(len(images) / _PANELS_IN_A_ROW)
    across = math.ceil(len(images) / bands)
    height = _PANEL_INCHES * float(np.clip(first.shape[0] / first.shape[1], 0.3, 2))
    figure = _figure(across * _PANEL_INCHES, bands * (2 * height + 0.45) + 0.3, title)
    panels = figure.subplots(2 * bands, across, squeeze=False)
    for panel in panels.flat:
        panel.set_axis_off()
    for number, (label, image) in enumerate(images.items()):
        band, place = divmod(number, across)
        whole, enlarged = panels[2 * band : 2 * band + 2, place]
        image = np.asarray(image, np.float64)
        whole.imshow(image, **grey)
        whole.set_title(label, fontsize=9, parse_math=False)
        corner, size = (columns.start - 0.5, rows.start - 0.5), image[rows, columns].shape
        whole.add_patch(Rectangle(corner, size[1], size[0], fill=False, edgecolor="tab:red"))
        enlarged.imshow(image[rows, columns], interpolation="nearest", **grey)
    return figure


def per_slice_figure(curves: Mapping[str, tuple[np.ndarray, np.ndarray]], title: str = "") -> Figure:
    """PSNR and SSIM against the slice, one line a method."""
    figure = _figure(11, 4, title)
    for panel, score, name in zip(figure.subplots(1, 2), (0, 1), ("PSNR (dB)", "SSIM"), strict=True):
        for number, (label, pair) in enumerate(curves.items()):
            panel.plot(pair[score], label=label, marker=".", **_line_style(number))
        panel.set(xlabel="Slice", ylabel=name)
        panel.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        panel.grid(alpha=0.3)
    figure.legend(*panel.get_legend_handles_labels(), loc="outside right center")
    return figure


def convergence_figure(outcomes: Sequence[Outcome], *, by_time: bool = False, title: str = "") -> Figure:
    """PSNR against the iteration or the time, one line a method."""
    figure = _figure(8, 4.5, title)
    panel = figure.subplots()
    for number, outcome in enumerate(outcomes):
        seconds, psnr = outcome.curve.T
        steps = seconds if by_time else np.arange(1, len(psnr) + 1)
        panel.plot(steps, psnr, label=outcome.label, marker="o", markevery=[-1], **_line_style(number))
    held_out = any("holdout_psnr" in outcome.scores for outcome in outcomes)
    panel.set_xlabel("Seconds" if by_time else "Iteration")
    panel.set_ylabel("PSNR estimated by hold-out (dB)" if held_out else "PSNR (dB)")
    panel.grid(alpha=0.3)
    figure.legend(loc="outside right center")
    return figure


def _figure(width: float, height: float, title: str) -> Figure:
    figure = Figure((width, height), dpi=_DPI, layout="constrained")
    if title:
        figure.suptitle(title, parse_math=False)
    return figure


def _line_style(number: int) -> dict[str, Any]:
    return {"color": f"C{number % 10}", "linestyle": ("-", "--", ":")[number // 10 % 3], "linewidth": 1.2}


def _busiest_region(image: np.ndarray) -> tuple[slice, ...]:
    size = [max(1, length // _ENLARGEMENT) for length in image.shape]
    detail = sum(
        np.nan_to_num(np.abs(np.diff(image, axis=axis, append=image.take([-1], axis))), posinf=0)
        for axis in (0, 1)
    )
    centre = np.unravel_index(ndimage.uniform_filter(detail, size, mode="constant").argmax(), image.shape)
    starts = np.clip(np.subtract(centre, np.floor_divide(size, 2)), 0, np.subtract(image.shape, size))
    return tuple(slice(start, start + length) for start, length in zip(starts, size, strict=True))
