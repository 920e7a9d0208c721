"""ITK's programs save a mask in LPS, and 3D Slicer crops it. The same scan as NIfTI is in RAS."""

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation
from volumes import smooth_volume

from napari_nltfnn._cli import main

SCAN = smooth_volume((14, 12, 10))
MASK = np.zeros(SCAN.shape, "u1")
MASK[3:5, 4:7, 5], MASK[4, 4, 6] = 1, 1
AFFINE = nibabel.affines.from_matvec(
    Rotation.from_rotvec([0.1, -0.2, 0.1]).as_matrix() * [2, 1.5, 3], [9, -7, 5]
)


@pytest.fixture(params=["a.nrrd", "turned.nrrd", "cropped.seg.nrrd", "layers.seg.nrrd"])
def files(request, tmp_path):
    for name, data in (("scan.nii", SCAN), ("mask.nii", MASK)):
        nibabel.Nifti1Image(data, AFFINE).to_filename(tmp_path / name)
    mask, path = sitk.ReadImage(tmp_path / "mask.nii"), str(tmp_path / request.param)
    mask = mask[2:7, 3:9, 4:8] if ".seg" in request.param else mask
    sitk.WriteImage(mask if request.param == "a.nrrd" else sitk.DICOMOrient(mask, "LPS"), path, True)
    if "layers" in request.param:  # segments that overlap are stored one above the other
        data, header = nrrd.read(path)
        header["space directions"] = np.vstack([[np.nan] * 3, header["space directions"]])
        header |= {"kinds": ["list", *header["kinds"]], "Segment0_ID": "a", "Segment1_ID": "b"}
        lower = np.arange(data.shape[2]) < 2
        nrrd.write(path, np.stack([data * lower, data * ~lower]), header)
    return str(tmp_path / "scan.nii"), path


def test_in_the_command(files, tmp_path):
    line = [
        "complete",
        files[0],
        str(tmp_path / "out.nii"),
        "--mask",
        files[1],
        "--save-mask",
        "--no-holdout",
    ]
    assert main(line) == 0
    np.testing.assert_array_equal(nibabel.load(tmp_path / "out_filled_mask.nii").dataobj, MASK)


def test_in_the_dock(files, user):
    image, mask = (user.viewer.open(file, plugin="napari-nltfnn")[0] for file in files)
    assert user.state.image is image and user.state.mask is mask
    if mask.name != "a":  # it is on another grid
        user.press(user.bar.resample)
        user.settle()
    np.testing.assert_array_equal(user.run().metadata["filled"], MASK.T)
