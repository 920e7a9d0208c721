"""Real volumes for File > Open Sample. They ship with nibabel and TensorLy, so nothing is downloaded."""

from importlib.resources import as_file, files
from typing import Any

import numpy as np

LayerData = tuple[np.ndarray, dict[str, Any], str]

MRI_CREDIT = (
    "example4d.nii.gz (first time point), from the test data of NiBabel, nipy.org/nibabel. MIT licence."
)
HYPERSPECTRAL_CREDIT = (
    "Indian Pines: M. F. Baumgardner, L. L. Biehl and D. A. Landgrebe (2015), 220 Band AVIRIS Hyperspectral "
    "Image Data Set: June 12, 1992 Indian Pine Test Site 3, Purdue University Research Repository, "
    "doi:10.4231/R7RX991C. CC BY 3.0. The 200 corrected bands, as shipped with TensorLy."
)


def mri() -> list[LayerData]:
    """24 axial slices of a head, with the forehead at the top."""
    import nibabel

    # Not through nibabel.testing, which imports pytest.
    with as_file(files("nibabel") / "tests" / "data" / "example4d.nii.gz") as path:
        image = nibabel.Nifti1Image.from_filename(path)
        volume = np.asarray(image.dataobj[..., 0]).T[:, ::-1]
    scale = tuple(round(float(size), 3) for size in image.header.get_zooms()[2::-1])
    attributes = {
        "name": "mri",
        "scale": scale,
        "axis_labels": ("slice", "y", "x"),
        "metadata": {"credit": MRI_CREDIT},
    }
    return [(np.ascontiguousarray(volume), attributes, "image")]


def hyperspectral() -> list[LayerData]:
    """200 bands of farmland seen from the air."""
    from tensorly.datasets import load_indian_pines

    scene = load_indian_pines()
    cube = np.ascontiguousarray(np.moveaxis(scene.tensor, -1, 0), np.uint16)
    metadata = {"credit": HYPERSPECTRAL_CREDIT, "wavelengths_nm": list(scene.ticks[1])}
    # The bands differ so much in brightness that one pair of limits would leave most of them black.
    attributes = {"name": "hyperspectral", "axis_labels": ("band", "y", "x"), "auto_contrast": True}
    return [(cube, attributes | {"metadata": metadata}, "image")]
