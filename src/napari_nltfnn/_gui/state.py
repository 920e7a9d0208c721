"""All that the dock knows, with no widget in it. Views show it, and controllers act on it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from napari.layers import Image, Layer
from psygnal import SignalGroupDescriptor

from .._settings import METHOD_NAMES, PRESET_NAMES, Settings
from . import typed_settings
from .jobs.compare import Standings
from .jobs.pictures import AxisTransform
from .jobs.places import Place
from .jobs.planes import PlanePicture
from .jobs.request import Fill
from .jobs.scores import Scores
from .jobs.spectra import Spectrum
from .viewer.axes import Axis
from .viewer.fitting import Misfit
from .viewer.geometry import full_resolution
from .viewer.masks import MaskLayer, is_huge
from .viewer.outputs import Outputs

if TYPE_CHECKING:
    from .._completion.result import Record
    from .._damage import Finding

PAINTED, RANDOM, VALUE = "Painted", "Random voxels", "NaN or a value"
SPOT, PAINT = "spot", "paint"
BRUSHES = THIS_SLICE, BALL, RANGE, ALL_SLICES = "This slice", "Ball", "A range", "All slices"
RESULT_GRID, COMPARISON_GRID = "result", "comparison"
FLIP_KEY = "H"
ENTRIES = (
    *(f"nltfnn:{preset}" for preset in PRESET_NAMES),
    *(name for name in METHOD_NAMES if name != "nltfnn"),
)
_HOLDOUT = {"auto": None, "on": True, "off": False}


class RunState(Enum):
    IDLE = auto()
    RUNNING = auto()
    PAUSED = auto()
    STOPPING = auto()


class Notice(NamedTuple):
    """News of something other than a run, such as a save."""

    text: str
    alarming: bool = False


@dataclass(eq=False)
class State:
    """Giving a field another value tells whoever follows it. So replace a value, and never change it."""

    events: ClassVar[SignalGroupDescriptor] = SignalGroupDescriptor()

    # What the viewer holds. Each layer on offer comes with its name, so that renaming it is a change.
    theme: str = "dark"
    images: tuple[tuple[Layer, str], ...] = ()
    masks: tuple[tuple[Layer, str], ...] = ()

    # What to fill
    image: Image | None = None
    kind: str = PAINTED
    mask: MaskLayer | None = None
    keep: float = 10.0  # per cent
    seed: int = 0
    value: str = ""
    fill_no_data: bool = True
    leave: MaskLayer | None = None
    reference: Image | None = None
    problem: str | None = None  # why a run can't start
    misfit: Misfit | None = None  # if that is because the mask lies on another grid
    caution: str | None = None  # why a run that can start will not work well

    # About the image
    axes: tuple[Axis, ...] = ()
    band_axis: Axis | None = None
    is_scan: bool = False  # whether three of its axes are directions in space
    slider: Axis | None = None  # the axis that a brush's range lies along
    no_data: str | None = None  # what its file marks as missing, in words

    # Painting
    tool: str | None = None
    tolerance: int = 50  # per cent
    brush: str = THIS_SLICE
    first_slice: int = 0
    last_slice: int = 0
    live: bool = False
    mask_touches: int = 0  # rises whenever the mask may have been edited
    findings: tuple[Finding, ...] = ()
    ticked: frozenset[int] = frozenset()
    finding: int | None = None  # the one in view

    # How to fill
    method: str = Settings.method
    preset: str = Settings.preset
    holdout: str = "auto"
    texture: bool = False
    unfolded: bool = False  # Advanced
    typed: dict[str, str] = field(default_factory=dict)  # the fields under Advanced

    # The job in progress
    run_state: RunState = RunState.IDLE
    activity: str = ""
    progress: float = 0.0

    # What came of it
    result: Outputs | None = None  # of the chosen image as a whole
    latest: Outputs | None = None  # that, or a newer preview
    fill: Fill | None = None  # what `latest` shows
    stale: str | None = None  # what has changed since `result` was filled
    truth: str | None = None  # what the scores are measured against
    records: tuple[Record, ...] = ()
    transforms: tuple[AxisTransform, ...] = ()
    scores: Scores = field(default_factory=Scores)
    figures: str = ""
    warnings: tuple[str, ...] = ()
    notice: Notice | None = None
    save_beside: bool = True

    # Looking at it
    places: tuple[Place, ...] = ()  # that were filled
    place: int | None = None
    planes: bool = False
    plane_pictures: tuple[PlanePicture, ...] = ()
    before: bool = False
    maps: frozenset[str] = frozenset()  # the roles of the layers that are ticked in the footer
    grid: str | None = None
    false_colour: bool = False
    colour_bands: tuple[int, ...] = ()
    spectrum_in_sight: bool = False
    spot: tuple[int, ...] | None = None  # the crosshair, and whose spectrum shows while the cursor is away
    spectrum: Spectrum | None = None

    # Comparing methods
    entries: frozenset[str] = frozenset({"nltfnn:fast", "tnn", "tnn-dct"})
    comparison: Standings = field(default_factory=Standings)

    def on(self, names: str, slot: Callable[[], Any]) -> None:
        """Call `slot` whenever one of these fields changes. Spaces part the names."""
        for name in names.split():
            self.events[name].connect(slot, max_args=0, check_nargs=False)

    def show(self, names: str, slot: Callable[[], Any]) -> None:
        """Like `on`, and call it now too."""
        self.on(names, slot)
        slot()

    @property
    def idle(self) -> bool:
        return self.run_state is RunState.IDLE

    @property
    def can_run(self) -> bool:
        return self.idle and self.problem is None

    @property
    def painted_layer(self) -> MaskLayer | None:
        return self.mask if self.kind == PAINTED else None

    @property
    def has_mask(self) -> bool:
        return self.image is not None and (self.kind != PAINTED or self.mask is not None)

    @property
    def image_is_huge(self) -> bool:
        return self.image is not None and is_huge(self.image)

    def image_problem(self) -> str | None:
        if self.image is None:
            return "Open an image, or try File > Open Sample > NLTFNN."
        shape = tuple(full_resolution(self.image).shape)
        if sum(length > 1 for length in shape) > 4:
            return f"At most 4 axes can be longer than 1, but “{self.image.name}” has shape {shape}."
        return None

    def set_summary(self, figures: str = "", *warnings: str) -> None:
        self.figures, self.warnings = figures, warnings

    def set_failure(self, message: str) -> None:
        """Of something other than a run, whose figures and warnings stay."""
        self.notice = Notice(message, alarming=True)

    def _chosen_method(self) -> Settings:
        preset = self.preset if self.method == "nltfnn" else Settings.preset
        return Settings(method=self.method, preset=preset)

    def fields_read(self) -> set[str]:
        return typed_settings.fields_read(self._chosen_method())

    def settings(self) -> Settings:
        """Raises ValueError for a field that holds no fitting number."""
        chosen = replace(self._chosen_method(), holdout=_HOLDOUT[self.holdout])
        if self.texture and "texture" in self.fields_read():
            chosen = replace(chosen, texture=True)
        return typed_settings.with_typed(chosen, self.typed)

    def adopt(self, settings: Settings) -> None:
        self.method, self.preset, self.texture = settings.method, settings.preset, settings.texture
        self.holdout = next(word for word, value in _HOLDOUT.items() if value is settings.holdout)
        self.typed = typed_settings.as_typed(settings)
