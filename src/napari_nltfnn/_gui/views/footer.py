"""The rows for looking at a fill and for saving it."""

from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QGridLayout, QWidget

from ..state import FLIP_KEY, RESULT_GRID, State
from .widgets import bound, button, grid_box, member_box, row, show_if, stack, text_label

# role of the layer: (text, tip)
_MAPS = {
    "filled voxels": ("Filled voxels", "Mark the voxels that were filled."),
    "uncertainty": ("Uncertainty", "The error to expect, in the image's units."),
    "error": ("Difference", "From the truth or, if there is none, from the damaged image."),
}


class Footer(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.previous = button("◂ Previous", "Go to the filled place before this one.")
        self.next = button("Next ▸", "Go to the next filled place. The largest comes first.")
        self.place = text_label()
        self.before = CheckBox(
            text="Before", tooltip=f"Flip between before and after. The key is {FLIP_KEY}."
        )
        self.side_by_side = grid_box(
            "Side by side", "Before and after, with one zoom and one contrast.", state, RESULT_GRID
        )
        self.planes = CheckBox(text="Three planes", tooltip="Axial, coronal and sagittal, under the canvas.")
        self.maps = {role: member_box(*words, state, "maps", role) for role, words in _MAPS.items()}
        self.save = button("Save…", "Save the result with its source's metadata.")
        self.save_beside = CheckBox(
            text="with mask", tooltip="Save the mask of filled voxels and the uncertainty beside the result."
        )
        for name in ("before", "planes", "save_beside"):
            bound(getattr(self, name), state, name)
        self.copy = button("Copy as Python", "Copy a call that repeats the result.")
        self._of_fill = (self.before, self.side_by_side, *self.maps.values())
        self._places = row(self.previous, None, self.place, None, self.next)
        self._saving = row(self.save, self.save_beside, None, self.copy)
        self._boxes = QWidget()
        grid = QGridLayout(self._boxes)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(0)
        for index, box in enumerate((self.before, self.side_by_side, self.planes, *self.maps.values())):
            grid.addWidget(box.native, *divmod(index, 3))
        stack(self, self._places, self._boxes, self._saving, spacing=2).setContentsMargins(6, 2, 6, 2)
        self._in_use = False
        state.show("fill result run_state places place mask kind is_scan planes unfolded", self._show)

    def _show(self) -> None:
        state, fill = self._state, self._state.fill
        # While a run replaces the fill, the rows stay where they are.
        self._in_use = fill is not None or (self._in_use and not state.idle)
        for box in self._of_fill:
            box.enabled = fill is not None
            show_if(self._in_use, box.native)
        self.maps["uncertainty"].enabled = fill is not None and fill.result.uncertainty is not None
        show_if(state.is_scan and (state.has_mask or state.planes), self.planes.native)
        show_if(not state.unfolded, self._boxes)
        show_if(self._in_use, self._saving)
        show_if(bool(state.places) and not state.unfolded, self._places)
        count = f"{len(state.places):,}"
        self.place.setText(
            f"Places: {count}" if state.place is None else f"Place {state.place + 1} of {count}"
        )
        self.save.setEnabled(state.idle and state.result is not None and state.result.fill is not None)
        self.copy.setEnabled(state.idle and fill is not None)
