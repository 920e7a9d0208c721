"""The table of fills. A new one is a file in this folder and a row below."""

from .band_gaussian import BAND_GAUSSIAN
from .band_kriging import BAND_KRIGING
from .band_line import BAND_LINE
from .base import Fill
from .constant import CONSTANT, CONSTANT_AMONG_SCATTERED
from .regression import NEARBY_REGRESSION, REGRESSION
from .rounds import ROUNDS
from .saturation import SATURATION
from .smooth import BIHARMONIC, BIHARMONIC_IN_SLICES, SMOOTH
from .tissue.local_gaussians import GAUSSIANS_ACROSS_BANDS, LARGER_GAUSSIANS, LOCAL_GAUSSIANS
from .tissue.patches import PATCHES
from .tissue.texture import TEXTURE
from .unseen_spectra import UNSEEN_SPECTRA

# From cheap to dear. The first that suits a region gives its first picture, and each later one starts from
# the mix so far.
FILLS: list[Fill] = [
    CONSTANT,
    BAND_GAUSSIAN,
    BAND_LINE,
    SMOOTH,
    BIHARMONIC,
    BIHARMONIC_IN_SLICES,
    BAND_KRIGING,
    REGRESSION,
    NEARBY_REGRESSION,
    PATCHES,
    LOCAL_GAUSSIANS,
    GAUSSIANS_ACROSS_BANDS,
    LARGER_GAUSSIANS,
    ROUNDS,
    CONSTANT_AMONG_SCATTERED,
    UNSEEN_SPECTRA,
    SATURATION,
    TEXTURE,
]
