"""Several methods on one mask, with tables and figures of how they did. No Qt here.

comparison = Comparison(inputs, [settings_for("nltfnn"), settings_for("tnn")])
for update in comparison:
    ...
text = as_csv([Row.of(outcome, volume="brain") for outcome in comparison.ranking()])
"""

from .comparison import Comparison, Update
from .entries import ENTRY_NAMES, label_of, settings_for
from .outcome import Outcome
from .tables import Row, as_csv, as_latex, as_markdown, cells

__all__ = [
    "ENTRY_NAMES",
    "Comparison",
    "Outcome",
    "Row",
    "Update",
    "as_csv",
    "as_latex",
    "as_markdown",
    "cells",
    "label_of",
    "settings_for",
]
