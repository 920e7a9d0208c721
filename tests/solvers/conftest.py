import pytest

from napari_nltfnn._algebra.threads import single_threaded_blas


@pytest.fixture(autouse=True)
def _one_blas_thread():
    """As in a run. On small matrices BLAS's own threads only wait for each other."""
    with single_threaded_blas():
        yield
