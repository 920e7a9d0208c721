"""A list of the metadata that a file holds. What the source's has and the result's lacks was lost."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .errors import listed


class Item(NamedTuple):
    kind: str  # in the words of the notice that it was lost, such as "TIFF tags"
    name: str  # such as "Make"; empty where the kind says it all
    digest: str  # of its value


def items(kind: str, values: Mapping[str, Any]) -> tuple[Item, ...]:
    """A reader lists all that it finds, whether or not a writer knows how to keep it."""
    return tuple(Item(kind, name, _digest(value)) for name, value in values.items())


def in_words(lost: Iterable[Item]) -> list[str]:
    """One phrase a kind, such as "TIFF tags (Make, Model)"."""
    kinds: dict[str, dict[str, None]] = {}
    for item in lost:
        kinds.setdefault(item.kind, {}).update({item.name[:40]: None} if item.name else {})
    return [f"{kind} ({listed(list(names))})" if names else kind for kind, names in kinds.items()]


def _digest(value: Any) -> str:
    return hashlib.blake2b(repr(_canonical(value)).encode(), digest_size=8).hexdigest()


def _canonical(value: Any) -> Any:
    """Libraries hand one value over in different containers, and cut long arrays short in print."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return sorted((str(key), _canonical(item)) for key, item in value.items())
    return [_canonical(item) for item in value] if isinstance(value, list | tuple) else value
