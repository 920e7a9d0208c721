"""The one declaration of a run's parameters, shared by the library, the command and the dock."""

import math
from dataclasses import asdict, dataclass, fields
from numbers import Integral, Real
from typing import Any

METHOD_NAMES = ("nltfnn", "ltfnn", "tnn", "tnn-dct", "tntv", "3dtnn", "3dlogtnn", "salts", "t-ctv")
PRESET_NAMES = ("fast", "best", "paper")
FOR_EVERY_METHOD = ("method", "preset", "seed", "holdout", "slice_axis", "max_distance", "bounds", "grow")

# name: (type, lowest value, whether that value itself is allowed)
_NUMBERS: dict[str, tuple[type, float, bool]] = {
    "seed": (int, 0, True),
    "tau": (float, 0, True),
    "rho": (float, 1, True),
    "mu": (float, 0, False),
    "mu_max": (float, 0, False),
    "max_iterations": (int, 1, True),
    "tolerance": (float, 0, True),
    "knee": (float, 0, False),
    "smoothing": (float, 0, True),
    "slice_axis": (int, -math.inf, True),
    "max_distance": (float, 0, True),
    "grow": (int, 0, True),
}


@dataclass(frozen=True)
class Settings:
    """The keyword arguments of `complete` that decide its result. None leaves a choice to the method."""

    method: str = "nltfnn"
    preset: str = "fast"
    seed: int = 0
    tau: float | None = None
    weights: tuple[float, ...] | None = None
    rho: float | None = None
    mu: float | None = None
    mu_max: float | None = None
    max_iterations: int | None = None
    tolerance: float | None = None
    knee: float | None = None
    smoothing: float | None = None
    slice_axis: int | None = None
    holdout: bool | None = None
    max_distance: float | None = None
    bounds: tuple[float | None, float | None] | None = None
    grow: int = 0
    texture: bool = False

    def __post_init__(self) -> None:
        for name, choices in (("method", METHOD_NAMES), ("preset", PRESET_NAMES)):
            if getattr(self, name) not in choices:
                raise ValueError(f"Unknown {name} {getattr(self, name)!r}. Choose from {', '.join(choices)}.")
        for name, rule in _NUMBERS.items():
            if getattr(self, name) is not None or name in ("seed", "grow"):
                object.__setattr__(self, name, _number(name, getattr(self, name), *rule))
        if self.weights is not None:
            object.__setattr__(self, "weights", _weights(self.weights))
        if self.bounds is not None:
            object.__setattr__(self, "bounds", _bounds(self.bounds))
        if self.holdout is not None and not isinstance(self.holdout, bool):
            raise ValueError(f"holdout must be True, False or None, not {self.holdout!r}.")
        if self.texture not in (True, False):
            raise ValueError(f"texture must be True or False, not {self.texture!r}.")
        object.__setattr__(self, "texture", bool(self.texture))

    @classmethod
    def from_mapping(cls, values: dict[str, Any]) -> "Settings":
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in values if name not in known]:
            raise ValueError(f"Unknown setting {unknown[0]!r}. The settings are {', '.join(known)}.")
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


def _number(name: str, value: Any, kind: type, lowest: float, inclusive: bool) -> float:
    numeric = isinstance(value, Integral if kind is int else Real) and not isinstance(value, bool)
    if not numeric or not math.isfinite(value):
        raise ValueError(f"{name} must be a {'whole' if kind is int else 'finite'} number, not {value!r}.")
    if value < lowest or (value == lowest and not inclusive):
        raise ValueError(f"{name} must be {'at least' if inclusive else 'above'} {lowest}, not {value!r}.")
    return kind(value)


def _bounds(values: Any) -> tuple[float | None, float | None] | None:
    if isinstance(values, str) or not hasattr(values, "__iter__") or len(values := list(values)) != 2:
        raise ValueError(f"bounds must be a pair (low, high), of which either may be None, not {values!r}.")
    low, high = (
        None
        if value is None or value == none
        else _number("Each of the bounds", value, float, -math.inf, True)
        for value, none in zip(values, (-math.inf, math.inf), strict=True)
    )
    if low is not None and high is not None and low > high:
        raise ValueError(f"bounds must be (low, high), but {low:g} is above {high:g}.")
    return None if low is None and high is None else (low, high)


def _weights(values: Any) -> tuple[float, ...]:
    if isinstance(values, str) or not hasattr(values, "__iter__"):
        raise ValueError(f"weights must hold one number for each axis, not {values!r}.")
    weights = tuple(_number("Each of the weights", value, float, 0, True) for value in values)
    if not any(weights):
        raise ValueError(f"At least one of the weights must be above 0, but they are {weights}.")
    return weights
