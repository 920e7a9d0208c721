"""The one declaration of a run's parameters, shared by the library, the command and the dock."""

import math
from dataclasses import asdict, dataclass, field, fields
from numbers import Integral, Real
from typing import Any

import numpy as np

METHOD_NAMES = ("nltfnn", "ltfnn", "tnn", "tnn-dct", "tntv", "3dtnn", "3dlogtnn", "salts", "t-ctv")
PRESET_NAMES = ("fast", "best", "paper")
_LONGEST_ECHO = 60


@dataclass(frozen=True)
class Parameter:
    about: str  # a phrase, for a flag's help or a field's tip
    kind: type | None = None  # int or float, if it is one number
    lowest: float = -math.inf
    above: bool = False  # whether `lowest` itself is refused
    general: bool = False  # whether every method reads it


def _setting(default: Any, *description: Any, **more: Any) -> Any:
    return field(default=default, metadata={"parameter": Parameter(*description, **more)})


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `complete` that decide its result. None leaves a choice to the method."""

    method: str = _setting("nltfnn", f"{', '.join(METHOD_NAMES)} (default: nltfnn)", general=True)
    preset: str = _setting("fast", "for nltfnn (default: fast)", general=True)
    seed: int = _setting(0, "for the hold-out and the random mask (default: 0)", int, 0, general=True)
    tau: float | None = _setting(None, "weight of the total variation", float, 0)
    weights: tuple[float, ...] | None = _setting(None, "weight of low rank along each axis")
    rho: float | None = _setting(None, "growth of the penalty at each iteration", float, 1)
    mu: float | None = _setting(None, "the penalty at the start", float, 0, above=True)
    mu_max: float | None = _setting(None, "the largest penalty", float, 0, above=True)
    max_iterations: int | None = _setting(None, "stop after this many iterations", int, 1)
    tolerance: float | None = _setting(None, "stop when the change is smaller", float, 0)
    knee: float | None = _setting(None, "the last knee of the log-determinant", float, 0, above=True)
    smoothing: float | None = _setting(None, "weight of the second-order smoothness", float, 0)
    slice_axis: int | None = _setting(None, "the axis of bands, frames or slices", int, general=True)
    holdout: bool | None = _setting(None, "hide some voxels to estimate the error", general=True)
    max_distance: float | None = _setting(
        None, "leave what lies further from an observed voxel", float, 0, general=True
    )
    bounds: tuple[float | None, float | None] | None = _setting(
        None, "no fill lies outside them", general=True
    )
    grow: int = _setting(0, "widen what is to be filled by this many voxels", int, 0, general=True)
    texture: bool = _setting(False, "add invented fine detail, so that the fill looks like its surroundings")

    def __post_init__(self) -> None:
        for name, choices in (("method", METHOD_NAMES), ("preset", PRESET_NAMES)):
            if (value := getattr(self, name)) not in choices:
                raise ValueError(f"Unknown {name} {echoed(value)}. Choose from {', '.join(choices)}.")
        for name, parameter in PARAMETERS.items():
            if parameter.kind and not (getattr(self, name) is getattr(Settings, name) is None):
                object.__setattr__(self, name, checked_number(name, getattr(self, name), parameter))
        if self.weights is not None:
            object.__setattr__(self, "weights", _weights(self.weights))
        if self.bounds is not None:
            object.__setattr__(self, "bounds", _bounds(self.bounds))
        if self.holdout is not None and not isinstance(self.holdout, bool):
            raise ValueError(f"holdout must be True, False or None, not {echoed(self.holdout)}.")
        if not isinstance(self.texture, bool | np.bool_):
            raise ValueError(f"texture must be True or False, not {echoed(self.texture)}.")
        object.__setattr__(self, "texture", bool(self.texture))

    @classmethod
    def from_mapping(cls, values: dict[str, Any]) -> "Settings":
        if unknown := [name for name in values if name not in PARAMETERS]:
            raise ValueError(
                f"Unknown setting {echoed(unknown[0])}. The settings are {', '.join(PARAMETERS)}."
            )
        return cls(**values)

    def as_keywords(self) -> dict[str, Any]:
        """What to pass to `complete` to repeat a run."""
        # Stored runs are found by these keywords, so a setting that they lacked shows only when it is used.
        unused = [name for name in ("grow", "texture") if not getattr(self, name)]
        return {
            name: value for name, value in asdict(self).items() if value is not None and name not in unused
        }

    def method_parameters(self) -> list[str]:
        """The names of the given settings that only some methods read."""
        return [name for name in self.as_keywords() if name not in FOR_EVERY_METHOD]


PARAMETERS: dict[str, Parameter] = {each.name: each.metadata["parameter"] for each in fields(Settings)}
FOR_EVERY_METHOD = tuple(name for name, parameter in PARAMETERS.items() if parameter.general)
# No setting, since it is about the machine and not about the result.
THREADS = Parameter("compute on this many threads (default: every core allowed)", int, 1)


def echoed(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= _LONGEST_ECHO else f"{text[:_LONGEST_ECHO]}…"


def checked_number(name: str, value: Any, parameter: Parameter) -> Any:
    whole, lowest, above = parameter.kind is int, parameter.lowest, parameter.above
    if (
        not isinstance(value, Integral if whole else Real)
        or isinstance(value, bool)
        or not math.isfinite(value)
    ):
        raise ValueError(f"{name} must be a {'whole' if whole else 'finite'} number, not {echoed(value)}.")
    number = int(value) if whole else float(value)  # type: ignore[call-overload]
    if number < lowest or (number == lowest and above):
        raise ValueError(f"{name} must be {'above' if above else 'at least'} {lowest}, not {echoed(value)}.")
    return number


def _bounds(values: Any) -> tuple[float | None, float | None] | None:
    if isinstance(values, str) or not hasattr(values, "__iter__") or len(values := list(values)) != 2:
        raise ValueError(
            f"bounds must be a pair (low, high), where either may be None, not {echoed(values)}."
        )
    low, high = (
        None
        if value is None or value == none
        else checked_number("Each of the bounds", value, Parameter("", float))
        for value, none in zip(values, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and low > high:
        raise ValueError(f"bounds must be (low, high), but {low:g} is above {high:g}.")
    return None if low is None and high is None else (low, high)


def _weights(values: Any) -> tuple[float, ...]:
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise ValueError(f"weights must hold one number for each axis, not {echoed(values)}.")
    weights = tuple(checked_number("Each of the weights", value, Parameter("", float, 0)) for value in values)
    if not any(weights):
        raise ValueError("At least one of the weights must be above 0, but all are 0.")
    return weights
