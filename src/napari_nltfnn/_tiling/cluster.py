"""A dask.distributed cluster: what it can take, and solving tiles on it."""

import importlib.util
import os
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from typing import Any

from .._algebra.threads import Cancelled
from .._formats.errors import FileError, size_text
from .._notices import Notice
from .grid import Index
from .solve import Job, graph

_CONNECT_SECONDS = 15
# By itself dask repeats only the tasks of a lost worker, but a network file system also fails in passing.
_RETRIES = 2
# NFS remembers for up to a minute that a file was not there.
_VISIBLE_SECONDS = 90
# dask pauses a worker at 80% of its limit, and Python and its libraries need room too.
_USABLE_SHARE, _LIBRARIES = 0.8, 250_000_000
_WITHOUT_LIMITS = 1_000_000_000
_PACKAGE = __name__.partition(".")[0]


def size_up(address: str, memory: int | None) -> tuple[int, list[str]]:
    """The memory budget of one tile, which is at most `memory`, and warnings about the cluster."""
    with _connect(address) as client:
        _check_installed(client)
        warnings = _version_warnings(client.get_versions(packages=["napari-nltfnn", "numba"]))
        # Some versions of dask tell of five workers only, unless asked for all.
        workers = client.scheduler_info(n_workers=-1)["workers"].values()
    budgets = [
        int(max(_USABLE_SHARE * limit - _LIBRARIES, limit / 10) / worker["nthreads"])
        for worker in workers
        if (limit := worker["memory_limit"])
    ]
    if not budgets and memory is None:
        words = (
            f"No worker has told its memory limit, so each tile takes up to {size_text(_WITHOUT_LIMITS)}. "
            "Pass --memory for another size."
        )
        warnings.append(Notice("cluster memory", words))
    return min([*budgets, *([memory] if memory else [])], default=_WITHOUT_LIMITS), warnings


def solve_on_cluster(job: Job, tiles: list[Index], address: str, report: Callable[[int, int], None]) -> None:
    """`report` gets the numbers of finished tiles and of workers."""
    from distributed import KilledWorker, wait

    with _connect(address) as client:
        # dask gives each task one of a worker's threads.
        pending = set(client.compute(graph(replace(job, threads=job.threads or 1), tiles), retries=_RETRIES))
        try:
            while pending:
                report(len(tiles) - len(pending), len(client.nthreads()))
                with suppress(TimeoutError), client.as_current():
                    wait(pending, timeout=0.3, return_when="FIRST_COMPLETED")
                for future in [future for future in pending if future.done()]:
                    future.result()
                    pending.remove(future)
                    report(len(tiles) - len(pending), 1)
        except KilledWorker as error:
            raise ValueError("A tile killed every worker that tried it. Is --memory too high?") from error
        except Exception as error:
            lost = isinstance(error, CancelledError | OSError) or client.status != "running"
            # A tile's own error comes back as it was raised.
            if isinstance(error, Cancelled) or not lost or any(each.status == "error" for each in pending):
                raise
            raise ValueError(f"The dask scheduler at {address} was lost. Run again to resume.") from error


def wait_until_visible(job: Job, tiles: list[Index], report: Callable[[], None]) -> None:
    """On a network file system, a file that a worker wrote can take a while to show here."""
    deadline = time.monotonic() + _VISIBLE_SECONDS
    while tiles := [index for index in tiles if not job.store.has(index)]:
        if time.monotonic() > deadline:
            raise FileError(
                f"{len(tiles)} finished tiles cannot be seen in {job.store.folder} from this machine. "
                "The tiles are kept: run the same command again to resume."
            )
        report()
        time.sleep(0.2)
        os.listdir(job.store.folder)  # makes NFS ask the server anew


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"No dask scheduler answers at {address}: {error}") from error


def _check_installed(client: Any) -> None:
    # The scheduler unpacks the tasks, so it needs the package as the workers do.
    found = {"the scheduler": client.run_on_scheduler(importlib.util.find_spec, _PACKAGE)}
    on_workers = client.run(importlib.util.find_spec, _PACKAGE, on_error="ignore")
    found |= {f"the worker {worker}": spec for worker, spec in on_workers.items()}
    if lacking := [place for place, spec in found.items() if spec is None]:
        raise ValueError(
            f"napari-nltfnn is not installed on {lacking[0]}. The scheduler and every worker need it."
        )


def _version_warnings(versions: dict[str, Any]) -> list[str]:
    ours, theirs = versions["client"]["packages"], [versions["scheduler"], *versions["workers"].values()]
    differences = {
        name: f"{name} {version} here and {other} there"
        for place in theirs
        for name, version in ours.items()
        if version and (other := place["packages"].get(name)) and other != version
    }
    if not differences:
        return []
    words = f"The cluster has other versions than this machine: {'; '.join(differences.values())}."
    return [Notice("cluster versions", words)]
