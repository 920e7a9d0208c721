import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import numba
import pytest

from napari_nltfnn._algebra import threads
from napari_nltfnn._algebra.compiling import kernel
from napari_nltfnn._algebra.threads import Workers, single_threaded_blas


@pytest.fixture(params=["installed", "one limit for the process", "one limit a thread"])
def blas_threads(request, monkeypatch):
    """Tells how many threads BLAS would use on the calling thread. Unlimited, that is 2."""
    if request.param == "installed":
        blas = threads._blas()
        if not blas.lib_controllers:
            pytest.skip("This BLAS has no limit to set.")
        # A thread that has ended leaves the limit to whoever sets it next.
        with ThreadPoolExecutor(1) as other:
            limit = other.submit(blas.limit, limits=2).result()
        yield lambda: max(pool["num_threads"] for pool in blas.info())
        with ThreadPoolExecutor(1) as other:
            other.submit(limit.restore_original_limits).result()
        return
    state = threading.local() if request.param == "one limit a thread" else SimpleNamespace()

    @contextmanager
    def limit(limits):
        before, state.count = getattr(state, "count", 2), limits
        yield
        state.count = before

    monkeypatch.setattr(threads, "_blas", lambda: SimpleNamespace(limit=limit))
    yield lambda: getattr(state, "count", 2)


def test_the_limit_holds_in_every_thread_of_the_pool_and_after_a_run_elsewhere(blas_threads):
    together = threading.Barrier(3)

    def look(_):
        together.wait(60)
        return blas_threads()

    def run():
        with single_threaded_blas(), closing(Workers(3)) as workers:
            inside = workers.map(look, range(3))
        return inside, blas_threads()

    assert run() == ([1, 1, 1], 2)
    with ThreadPoolExecutor(1) as other:
        assert other.submit(run).result() == ([1, 1, 1], 2)


def test_the_limit_outlasts_the_first_of_two_overlapping_runs_and_ends_with_the_second(blas_threads):
    second = ExitStack()
    with ThreadPoolExecutor(1) as other:
        with single_threaded_blas():
            other.submit(second.enter_context, single_threaded_blas()).result()
        during = other.submit(blas_threads).result()
        other.submit(second.close).result()
        assert (during, other.submit(blas_threads).result(), blas_threads()) == (1, 2, 2)


def test_a_thread_with_no_task_left_helps_with_the_work_of_another():
    both = threading.Barrier(2)
    with closing(Workers(2)) as workers:
        tasks = [lambda: sorted(workers.map(lambda _: both.wait(60), range(2))), lambda: "short"]
        assert workers.together(tasks, cost=1e12) == [[0, 1], "short"]
        workers.cancelled.set()
        with pytest.raises(threads.Cancelled):
            workers.together(tasks, cost=1e12)


def test_a_kernel_compiles_where_there_is_no_folder_for_a_cache():
    # A function with no source file has no place for a cache either.
    homeless = eval(compile("lambda x: 2 * x", "no such file", "eval"))
    with pytest.raises(RuntimeError, match="cannot cache"):
        numba.njit(cache=True)(homeless)
    assert kernel(homeless)(21) == 42
