"""The Show and Save rows, which stay in sight whatever is unfolded above them."""

from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QWidget

from ..state import FLIP_KEY, RESULT_GRID, State
from .widgets import bound, button, grid_box, member_box, row, stack

# role of the layer: (text, tip)
_MAPS = {
    "filled voxels": ("Filled", "Mark the voxels that were filled."),
    "uncertainty": ("Uncertainty", "The error to expect, in the image's units."),
    "error": ("Error", "Distance from the truth or, if there is none, from the damaged image."),
}


class Footer(QWidget):
    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.before = CheckBox(
            text="Before", tooltip=f"Flip between before and after. The key is {FLIP_KEY}."
        )
        bound(self.before, state, "before")
        self.maps = {role: member_box(*words, state, "maps", role) for role, words in _MAPS.items()}
        self.side_by_side = grid_box(
            "Side by side", "Before and after, zoomed to the fill, with linked zoom.", state, RESULT_GRID
        )
        self.save = button("Save…", "Save the result with its source's metadata.")
        self.save_beside = CheckBox(text="with mask, uncertainty", tooltip="Save these beside the result.")
        bound(self.save_beside, state, "save_beside")
        self.copy = button("Copy as Python", "Copy a call that repeats the result.")
        self._boxes = (self.before, *self.maps.values(), self.side_by_side)
        column = stack(self, row(*self._boxes), row(self.save, self.save_beside, None, self.copy), spacing=4)
        column.setContentsMargins(6, 2, 6, 2)
        state.show("fill result run_state", self._show)

    def _show(self) -> None:
        state, fill = self._state, self._state.fill
        for box in self._boxes:
            box.enabled = fill is not None
        self.maps["uncertainty"].enabled = fill is not None and fill.result.uncertainty is not None
        self.save.setEnabled(state.idle and state.result is not None and state.result.fill is not None)
        self.copy.setEnabled(state.idle and fill is not None)
