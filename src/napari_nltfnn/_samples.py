"""Real volumes for File > Open Sample. They ship with nibabel and TensorLy, so nothing is downloaded.

The damage in two of them is put there as they are opened, the same each time.
"""

from dataclasses import replace
from importlib.resources import as_file, files
from typing import Any

import numpy as np

from ._formats import Volume
from ._gui.viewer.io import LayerData, layer_data

MRI_CREDIT = (
    "example4d.nii.gz (first time point), from the test data of NiBabel, nipy.org/nibabel. MIT licence."
)
HYPERSPECTRAL_CREDIT = (
    "Indian Pines: M. F. Baumgardner, L. L. Biehl and D. A. Landgrebe (2015), 220 Band AVIRIS Hyperspectral "
    "Image Data Set: June 12, 1992 Indian Pine Test Site 3, Purdue University Research Repository, "
    "doi:10.4231/R7RX991C. CC BY 3.0. The 200 corrected bands, as shipped with TensorLy."
)
_ALTERED = " The damage was added by napari-nltfnn."


def mri() -> list[LayerData]:
    """24 axial slices of a head, with the forehead at the top."""
    return _layer(_head(), "mri", MRI_CREDIT, axis_labels=("slice", "y", "x"))


def damaged_mri() -> list[LayerData]:
    """The head with a bright artefact in slices 10 to 12, and with slice 17 dimmed."""
    head = _head()
    z, y, x = np.indices(head.data.shape)
    data = head.data.copy()
    data[(abs(z - 11) <= 1) & (np.hypot(y - 40, x - 48) <= 4)] += 650
    data[17] = data[17] * 0.55
    return _layer(
        replace(head, data=data), "damaged mri", MRI_CREDIT + _ALTERED, axis_labels=("slice", "y", "x")
    )


def hyperspectral() -> list[LayerData]:
    """200 bands of farmland seen from the air."""
    return _cube_layer(_cube(), "hyperspectral", HYPERSPECTRAL_CREDIT)


def damaged_hyperspectral() -> list[LayerData]:
    """The farmland with dead and drifting detectors, a lost band, and a glint in bands 20 to 59."""
    cube, random = _cube(), np.random.default_rng(0)
    data = cube.data.astype(np.float32)
    bands, columns = random.integers(70, 140, 12), random.choice(145, 12, replace=False)
    # The band that napari opens on gets a stripe of each kind.
    bands[:2] = 99
    for number, (band, column) in enumerate(zip(bands, columns, strict=True)):
        data[band, :, column] = data[band, :, column] + 1.5 * cube.data[band].std() if number % 2 else 0
    data[120] = 0
    y, x = np.indices(data.shape[1:])
    disc = np.hypot(y - 60, x - 55) <= 12
    data[20:60, disc] = data[20:60].max(axis=(1, 2))[:, None] * random.uniform(0.95, 1, (40, disc.sum()))
    damaged = replace(cube, data=data.round().astype(cube.data.dtype))
    return _cube_layer(damaged, "damaged cube", HYPERSPECTRAL_CREDIT + _ALTERED)


def _head() -> Volume:
    import nibabel

    # Not through nibabel.testing, which imports pytest.
    with as_file(files("nibabel") / "tests" / "data" / "example4d.nii.gz") as path:
        image = nibabel.Nifti1Image.from_filename(path).slicer[:, ::-1, :, 0]
        data = np.ascontiguousarray(np.asarray(image.dataobj).T, np.int16)
    scale = tuple(round(float(size), 3) for size in image.header.get_zooms()[2::-1])
    return Volume(
        data, axes="ZYX", scale=scale, units=("mm",) * 3, affine=image.affine.tolist(), format="nifti"
    )


def _cube() -> Volume:
    from tensorly.datasets import load_indian_pines

    scene = load_indian_pines()
    data = np.ascontiguousarray(np.moveaxis(scene.tensor, -1, 0), np.uint16)
    wavelengths = tuple(map(float, scene.ticks[1]))
    return Volume(data, axes="CYX", wavelengths=wavelengths, wavelength_unit="nm", format="envi")


def _cube_layer(cube: Volume, name: str, credit: str) -> list[LayerData]:
    # The bands differ so much in brightness that one pair of limits would leave most of them black.
    layers = _layer(cube, name, credit, axis_labels=("band", "y", "x"), auto_contrast=True)
    layers[0][1]["metadata"]["wavelengths_nm"] = list(cube.wavelengths or ())
    return layers


def _layer(volume: Volume, name: str, credit: str, **look: Any) -> list[LayerData]:
    data, attributes, kind = layer_data(volume, name)
    attributes["metadata"]["credit"] = credit
    return [(data, attributes | look, kind)]
