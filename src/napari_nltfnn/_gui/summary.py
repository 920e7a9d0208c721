"""The lines under the tabs: what a run did, how far to trust it, and what went wrong."""

import math

import numpy as np
from qtpy.QtWidgets import QVBoxLayout, QWidget

from .plots import Colours
from .state import Fill
from .widgets import text_label

_DISCLAIMER = "Filled values are estimates, not measurements."


class Summary(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.figures = text_label(wrap=True)
        self.alert = text_label(wrap=True)
        self.note = text_label(_DISCLAIMER, wrap=True)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(1)
        for label in (self.figures, self.alert, self.note):
            column.addWidget(label)
        self.say("")

    def set_colours(self, colours: Colours) -> None:
        self.alert.setStyleSheet(f"color: {colours.alert}")
        self.tell(self.note.text(), alarming=bool(self.note.styleSheet()))

    def say(self, figures: str, *warnings: str) -> None:
        self.figures.setText(figures)
        self.figures.setVisible(bool(figures))
        self.warn("\n".join(warnings))

    def warn(self, text: str) -> None:
        self.alert.setText(text)
        self.alert.setVisible(bool(text))

    def tell(self, text: str = _DISCLAIMER, alarming: bool = False) -> None:
        """News that leaves the last run's figures and warnings in place."""
        self.note.setText(text)
        self.note.setStyleSheet(self.alert.styleSheet() if alarming else "")


def describe(fill: Fill, scores: dict[str, float] | None = None) -> str:
    result = fill.result
    if result.status == "nothing missing":
        return "Nothing is missing: the result equals the input."
    parts = [f"{len(result.history):,} tiles filled" if fill.tiled else f"{fill.count:,} voxels filled"]
    if fill.by_strokes and not result.history:
        return parts[0]
    if scores:
        parts += [f"PSNR {scores['psnr']:.2f} dB ({scores['psnr_filled']:.2f} where filled)"]
        parts += [f"SSIM {scores['ssim']:.4f}", f"RSE {scores['rse']:.4f}"]
    elif (bounds := result.estimated_psnr_range) is not None and np.isfinite(bounds[0]):
        low, high = bounds
        parts.append(
            f"estimated {low:.0f} to {high:.0f} dB" if high < math.inf else f"estimated {low:.0f} dB or more"
        )
    elif result.estimated_psnr is not None:
        exact = math.isinf(result.estimated_psnr)
        parts.append("no error on the hold-out" if exact else f"estimated {result.estimated_psnr:.1f} dB")
    if fill.by_strokes and not scores and len(parts) > 1:
        parts[-1] += " in the last hole"
    text = " · ".join([*parts, f"{result.seconds:.1f} s"])
    return text if fill.request.preview is None else f"Preview: {text}"
