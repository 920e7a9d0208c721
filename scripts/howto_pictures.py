"""Draws the pictures of docs/howto-mri.md from the plugin's own sample: python scripts/howto_pictures.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from napari_nltfnn import _samples, complete

IMAGES = Path(__file__).parents[1] / "docs" / "images"
CENTRE = (14, 42, 52)


def distance_from_centre(shape):
    return np.linalg.norm(np.moveaxis(np.indices(shape), 0, -1) - CENTRE, axis=-1)


def draw(name, panels, mask):
    """One slice of each volume, with the mask's outline on the first."""
    view = np.s_[CENTRE[0], 12:84, 32:96]
    figure = Figure(figsize=(2.2 * len(panels), 2.75), layout="constrained")
    top = np.quantile(panels["True scan"][view], 0.995)
    for axes, (title, volume) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(volume[view], cmap="gray", vmin=0.2 * top, vmax=top, interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.axes[0].contour(mask[view], [0.5], colors="orange", linewidths=1)
    figure.savefig(IMAGES / name, dpi=100)


def main():
    head = _samples.mri()[0][0]
    distance = distance_from_centre(head.shape)

    share = 1 / (1 + np.exp((distance - 4.5) / 0.7))
    scan, mask = np.rint(head * (1 - 0.6 * share)).astype(head.dtype), share > 0.5
    fills = {f"Filled, grow={grow}": complete(scan, mask, grow=grow).data for grow in (0, 2)}
    draw("howto-grow.png", {"Lesion and mask": scan, **fills, "True scan": head}, mask)

    hole = distance <= 9
    scan = head * ~hole
    fills = {"Filled": complete(scan, hole).data, "With texture": complete(scan, hole, texture=True).data}
    draw("howto-texture.png", {"Hole": scan, **fills, "True scan": head}, hole)


if __name__ == "__main__":
    main()
