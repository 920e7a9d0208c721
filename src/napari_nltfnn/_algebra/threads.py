"""Threads over slices, with BLAS held to one thread only while they compute."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from .._machine import core_count
from .._process_wide import process_wide

Item = TypeVar("Item")
Value = TypeVar("Value")

# Handing work to another thread costs about as much as this many multiply-adds.
_WORTH_A_THREAD = 8e6
# Longer pieces would delay Stop.
_LARGEST_PIECE = 2e9


class Cancelled(Exception):
    """The run was stopped between two pieces of work."""


class Workers:
    """A run's threads. The calling thread is one of them."""

    def __init__(self, count: int | None = None, cancelled: threading.Event | None = None) -> None:
        self.count = count or core_count()
        self.cancelled = cancelled or threading.Event()
        self._pool = ThreadPoolExecutor(self.count, "nltfnn")

    def alone(self) -> "Workers":
        """Workers for use inside `map`: one thread, stopped together with these."""
        return Workers(1, self.cancelled)

    def map(self, work: Callable[[Item], Value], items: Iterable[Item]) -> list[Value]:
        """`work` of every item, in order. Raises `Cancelled` between items once the run is stopped."""
        queue = list(enumerate(items))[::-1]
        if len(queue) == 1 and not self.cancelled.is_set():
            return [work(queue[0][1])]
        results: list[Any] = [None] * len(queue)

        def drain() -> None:
            while True:
                try:
                    index, item = queue.pop()
                except IndexError:
                    return
                try:
                    if self.cancelled.is_set():
                        raise Cancelled
                    results[index] = work(item)
                except BaseException:
                    queue.clear()
                    raise

        others = [
            self._pool.submit(single_threaded_blas()(drain)) for _ in range(min(self.count, len(queue)) - 1)
        ]
        try:
            drain()
        finally:
            others = [other for other in others if not other.cancel()]
            if others:
                wait(others)
        for other in others:
            other.result()
        return results

    def both(self, one: Callable[[], Item], other: Callable[[], Value]) -> tuple[Item, Value]:
        """Two pieces of work side by side."""
        works: list[Callable[[], Any]] = [one, other]
        first, second = self.map(lambda work: work(), works)
        return first, second

    def together(self, tasks: Sequence[Callable[[], Value]], cost: float) -> list[Value]:
        """Run tasks that use these workers themselves. A thread with no task left helps the others.

        That keeps the cores busy through the parts of a task that cannot be shared out.
        """
        if self.count == 1 or cost < _WORTH_A_THREAD * len(tasks):
            return [task() for task in tasks]
        # Only the pool's threads can take up shared work, so the calling thread stands aside.
        futures = [self._pool.submit(single_threaded_blas()(task)) for task in tasks]
        wait(futures)
        return [future.result() for future in futures]

    def parts(self, length: int, cost: float) -> list[slice]:
        """Consecutive parts of `range(length)` to share out; `cost` is the multiply-adds of the whole."""
        pieces = min(self.count, int(cost / _WORTH_A_THREAD) + 1)
        pieces = max(1, min(length, pieces * (int(cost / pieces / _LARGEST_PIECE) + 1)))
        return [slice(length * piece // pieces, length * (piece + 1) // pieces) for piece in range(pieces)]

    def split(self, work: Callable[[slice], Value], length: int, cost: float) -> list[Value]:
        return self.map(work, self.parts(length, cost))

    def close(self) -> None:
        self._pool.shutdown()


@cache
def _blas() -> ThreadpoolController:
    # SciPy brings a BLAS of its own, which has to be loaded to be found.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController().select(user_api="blas")


@process_wide
def _limit_for_the_process() -> Iterator[None]:
    """threadpoolctl lets only the thread that set a limit lift it, and any run may be the last to end."""
    limit = ExitStack()
    with ThreadPoolExecutor(1, "nltfnn-limit") as keeper:
        try:
            keeper.submit(lambda: limit.enter_context(_blas().limit(limits=1))).result()
            yield
        finally:
            keeper.submit(limit.close).result()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Some builds of BLAS have one limit for the process, and others, such as MKL, one for each thread."""
    with _limit_for_the_process(), _blas().limit(limits=1):
        yield
