"""Fill the missing voxels of volumes, cubes and videos by low-rank tensor completion."""

from ._completion.api import complete
from ._completion.result import Progress, Result
from ._version import __version__

__all__ = ["Progress", "Result", "__version__", "complete"]
