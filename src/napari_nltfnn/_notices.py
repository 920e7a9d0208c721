"""Warnings that know their kind, so that no code has to match their words."""

from collections.abc import Iterable


class Notice(str):
    """A sentence for the user. `kind` is a short name for what it is about, such as "tight mask"."""

    kind: str

    def __new__(cls, kind: str, words: str) -> "Notice":
        self = super().__new__(cls, words)
        self.kind = kind
        return self

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.kind, str(self)


def kind_of(warning: str) -> str:
    """A plain sentence, such as one that an earlier release stored, is a kind of its own."""
    return getattr(warning, "kind", warning)


def of_kind(warnings: Iterable[str], kind: str) -> list[str]:
    return [warning for warning in warnings if kind_of(warning) == kind]
