"""The library's one function."""

from collections.abc import Callable, Sequence
from typing import Any

from .._inputs import Inputs
from .._inputs.labelled import Labelled
from .._settings import THREADS, Settings, checked_number
from .result import Progress, Result


def complete(
    data: Any,
    missing: Any = None,
    *,
    leave: Any = None,
    grow: int = 0,
    max_distance: float | None = None,
    bounds: tuple[float | None, float | None] | None = None,
    method: str = "nltfnn",
    preset: str = "fast",
    texture: bool = False,
    reference: Any = None,
    seed: int = 0,
    threads: int | None = None,
    callback: Callable[[Progress], Any] | None = None,
    tau: float | None = None,
    weights: Sequence[float] | None = None,
    rho: float | None = None,
    mu: float | None = None,
    mu_max: float | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
    knee: float | None = None,
    smoothing: float | None = None,
    slice_axis: int | None = None,
    holdout: bool | None = None,
) -> Result:
    """Fill the missing voxels of an image, a volume or a 4-D series.

    Parameters
    ----------
    data : array-like, 2-D to 4-D, of any real dtype
        Never changed. NaN, ±Inf and a masked array's mask count as missing.
    missing : array-like, optional
        Non-zero where a voxel is to be filled. A mask with fewer axes is repeated along the others.
    leave : array-like, optional
        Non-zero where a voxel is neither filled nor used, but returned as it came. It wins over `missing`.
    grow : int
        Widen what is to be filled by this many voxels first. It grows in space, and never into other
        bands, dates or contrasts. `leave` still wins.
    max_distance : float, optional
        Leave the missing voxels that lie more than this many voxels from an observed one.
    bounds : (low, high), optional
        No fill lies outside them; either may be None. Without a lower bound, "fast" and "best"
        make no negative fill in data that has no negative value.
    method : {"nltfnn", "ltfnn", "tnn", "tnn-dct", "tntv", "3dtnn", "3dlogtnn", "salts", "t-ctv"}
    preset : {"fast", "best", "paper"}
        For "nltfnn". "fast" and "best" tune themselves; "paper" is the published Algorithm 1.
    texture : bool
        For "fast" and "best". Add fine detail borrowed from like tissue, so that the fill looks like its
        surroundings. This detail is invented, and makes the error larger.
    reference : array-like, optional
        Ground truth, for the scores in the history. It never steers the solver.
    seed : int
        The same seed gives the same result on the same machine; for a published method, only with the
        same number of threads.
    threads : int, optional
        How many threads compute. By default every core that the process may use, or OMP_NUM_THREADS.
    callback : callable, optional
        Gets a `Progress` after each iteration, and stops the run by returning True.
    tau, weights, rho, mu, mu_max, max_iterations, tolerance, knee, smoothing : optional
        Override the method's own choice; `weights` has one number per axis of `data`.
        A method refuses a parameter that it does not have.
    slice_axis : int, optional
        The axis of bands, frames or slices. By default "fast" and "best" take it from xarray's
        dimensions or else from the data, and the published methods take the shortest.
    holdout : bool, optional
        Whether to estimate the error on hidden voxels. On for "fast" and "best"; for the
        published methods it takes a second pass, and is off.

    Returns
    -------
    Result
        `data` has the input's shape, dtype and units, and all but the `filled` voxels bit for bit.

    Raises
    ------
    ValueError
        For bad input, or a volume too large for this machine's memory.
    FloatingPointError
        If a solver meets a number that is not finite.

    References
    ----------
    Z. Chen and X. Zhang, "A Novel Transformed Fibered Rank Approximation with Total Variation
    Regularization for Tensor Completion".

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.indices((8, 20, 20)).sum(axis=0).astype(float)
    >>> damaged = ramp.copy()
    >>> damaged[4, 10, 10] = np.nan
    >>> round(float(complete(damaged).data[4, 10, 10]))
    24
    """
    # napari imports the package on its GUI thread, which must not wait for numba.
    from .run import Run

    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function, not {callback!r}.")
    settings = Settings(
        method=method,
        preset=preset,
        seed=seed,
        tau=tau,
        weights=weights,  # type: ignore[arg-type]
        rho=rho,
        mu=mu,
        mu_max=mu_max,
        max_iterations=max_iterations,
        tolerance=tolerance,
        knee=knee,
        smoothing=smoothing,
        slice_axis=slice_axis,
        holdout=holdout,
        max_distance=max_distance,
        bounds=bounds,
        grow=grow,
        texture=texture,
    )
    threads = None if threads is None else checked_number("threads", threads, THREADS)
    data, labels = (data.data, data.keywords) if isinstance(data, Labelled) else (data, {})
    run = Run(Inputs.of(data, missing, leave=leave, reference=reference, **labels), settings, threads)
    for progress in run:
        if callback is not None and callback(progress):
            break
    return run.result()
