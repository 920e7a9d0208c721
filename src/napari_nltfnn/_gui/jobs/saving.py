"""Writing the comparison's exports. The file dialog has asked about overwriting."""

from pathlib import Path
from typing import Any

from ..._formats import atomic


def write_text(path: Path, text: str) -> None:
    atomic.write_text(path, text, overwrite=True)


def write_png(path: Path, figure: Any) -> None:
    with atomic.staged([path], overwrite=True) as folder:
        figure.savefig(folder / path.name, format="png")
