"""Writing a comparison's table and curves. The file dialog has asked about overwriting."""

from pathlib import Path

from ..._formats import atomic
from .compare import Standings


def write_table(path: Path, standings: Standings) -> None:
    from ..._comparison import as_csv

    atomic.write_text(path, as_csv(standings.rows()), overwrite=True)


def write_figure(path: Path, standings: Standings, per_slice: bool, by_time: bool) -> None:
    from ..._comparison import figures

    title, finished = standings.volume or "", standings.finished
    scores = {each.outcome.label: each.per_slice for each in finished if each.per_slice}
    if per_slice and scores:
        figure = figures.per_slice_figure(scores, title)
    else:
        figure = figures.convergence_figure([each.outcome for each in finished], by_time=by_time, title=title)
    with atomic.staged([path], overwrite=True) as folder:
        figure.savefig(folder / path.name, format="png")
