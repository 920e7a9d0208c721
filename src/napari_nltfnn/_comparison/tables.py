"""The table of a comparison as CSV, Markdown and LaTeX. What users named stays text in each."""

import csv
import io
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from .outcome import Outcome


@dataclass(frozen=True)
class Row:
    """A column that is None in every row is left out."""

    volume: str | None
    sampling_rate: float | None
    method: str
    seconds: float
    iterations: int
    status: str
    psnr: float | None = None
    psnr_filled: float | None = None
    holdout_psnr: float | None = None
    ssim: float | None = None
    rse: float | None = None

    @classmethod
    def of(cls, outcome: Outcome, volume: str | None = None, sampling_rate: float | None = None) -> "Row":
        label, seconds, iterations = outcome.label, outcome.seconds, len(outcome.curve)
        return cls(volume, sampling_rate, label, seconds, iterations, outcome.status, **outcome.scores)


@dataclass(frozen=True)
class _Column:
    name: str
    heading: str
    number_format: str = ""  # empty for text
    best: Callable[[list[float]], float] | None = None

    def text(self, row: Row) -> str:
        value = getattr(row, self.name)
        return "" if value is None else format(value, self.number_format)


_COLUMNS = (
    _Column("volume", "Volume"),
    _Column("sampling_rate", "Sampling rate", "g"),
    _Column("method", "Method"),
    _Column("psnr", "PSNR", ".2f", max),
    _Column("psnr_filled", "PSNR, filled", ".2f", max),
    _Column("holdout_psnr", "Hold-out PSNR", ".2f", max),
    _Column("ssim", "SSIM", ".4f", max),
    _Column("rse", "RSE", ".4f", min),
    _Column("seconds", "Seconds", ".1f"),
    _Column("iterations", "Iterations", "d"),
    _Column("status", "Status"),
)

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these two would be read as options of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_HTML = {"&": "&amp;", "<": "&lt;", ">": "&gt;"}


def cells(rows: Sequence[Row]) -> list[list[str]]:
    """The headings, then the rows, as plain text to show."""
    columns = _columns(rows)
    return [[column.heading for column in columns], *([c.text(row) for c in columns] for row in rows)]


def as_csv(rows: Sequence[Row]) -> str:
    """Numbers in full. Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    names = [column.name for column in _columns(rows)]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_no_formula(getattr(row, name)) for name in names] for row in rows)
    return text.getvalue()


def as_markdown(rows: Sequence[Row]) -> str:
    """The best score on each mask is bold."""
    headings, *body = _marked_up(rows, _markdown_text, "**{}**")
    rule = ["---:" if column.number_format else "---" for column in _columns(rows)]
    return "".join(f"| {' | '.join(line)} |\n" for line in (headings, rule, *body))


def as_latex(rows: Sequence[Row]) -> str:
    """A tabular that needs no package. The best score on each mask is bold."""
    lines = [" & ".join(line) + r" \\" for line in _marked_up(rows, _latex_text, r"\textbf{{{}}}")]
    alignment = "".join("r" if column.number_format else "l" for column in _columns(rows))
    body = [r"\hline", lines[0], r"\hline", *lines[1:], r"\hline"]
    return "\n".join([rf"\begin{{tabular}}{{{alignment}}}", *body, r"\end{tabular}", ""])


def _columns(rows: Sequence[Row]) -> list[_Column]:
    return [column for column in _COLUMNS if any(getattr(row, column.name) is not None for row in rows)]


def _marked_up(rows: Sequence[Row], escape: Callable[[str], str], bold: str) -> list[list[str]]:
    columns = _columns(rows)
    lines = [[column.heading for column in columns]]
    for _, group in groupby(rows, lambda row: (row.volume, row.sampling_rate)):
        rivals = list(group)
        for row in rivals:
            texts = [(column, escape(column.text(row))) for column in columns]
            lines.append(
                [bold.format(text) if _wins(row, rivals, column) else text for column, text in texts]
            )
    return lines


def _wins(row: Row, rivals: list[Row], column: _Column) -> bool:
    if column.best is None:
        return False
    values = [getattr(rival, column.name) for rival in rivals]
    values = [value for value in values if value is not None and not math.isnan(value)]
    return len(values) > 1 and getattr(row, column.name) == column.best(values)


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", text)


def _no_formula(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = _one_line(value)
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]|~$&<>]", lambda found: _HTML.get(found[0], "\\" + found[0]), _one_line(text))


def _latex_text(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in _one_line(text))
