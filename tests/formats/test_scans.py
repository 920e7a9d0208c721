"""NRRD, MetaImage, MGZ and nibabel's other volumes, against the libraries of the programs that make them."""

import bz2
import gzip
import shutil
from dataclasses import replace
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pytest
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from napari_nltfnn._formats import FileError, Volume, matched, read, read_one, save_result, unpacked, write

SAMPLES = Path(nibabel.__file__).parent / "tests" / "data"
HEAD = np.random.default_rng(0).integers(1, 999, (6, 7, 5)).astype("int16")
AFFINE = nibabel.affines.from_matvec(
    Rotation.from_rotvec([0.1, -0.2, 0.3]).as_matrix() * [2, 1.5, 3], [9, -7, 5]
)
ITK = [".nrrd", ".nhdr", ".mha", ".mhd"]


def nifti(path, data=HEAD):
    image = nibabel.Nifti1Image(data, AFFINE)
    image.header.set_xyzt_units("mm", "sec")
    image.header.set_zooms((2, 1.5, 3, 2.5)[: data.ndim])
    image.to_filename(path)
    return path


def assert_same_image(path, expected):
    image = sitk.ReadImage(path)
    np.testing.assert_array_equal(
        sitk.GetArrayFromImage(image), sitk.GetArrayFromImage(expected), strict=True
    )
    for part in ("GetOrigin", "GetSpacing", "GetDirection"):
        np.testing.assert_allclose(getattr(image, part)(), getattr(expected, part)(), atol=1e-5)


@pytest.mark.parametrize("suffix", ITK)
@pytest.mark.parametrize("compressed", [False, True])
def test_a_scan_from_itk_lies_where_its_nifti_does_and_goes_back_as_it_came(suffix, compressed, tmp_path):
    theirs = sitk.ReadImage(nifti(tmp_path / "a.nii"))
    theirs.SetMetaData("Patient note", "crâne: left")
    sitk.WriteImage(theirs, path := tmp_path / f"b{suffix}", compressed)
    volume = read_one(path, lazy=True)
    np.testing.assert_array_equal(volume.data[1:4, 2:, 3], HEAD[1:4, 2:, 3])
    np.testing.assert_array_equal(unpacked(volume, tmp_path).data, HEAD)
    np.testing.assert_allclose(volume.affine, AFFINE, atol=1e-5)
    assert not save_result(
        path, volume, HEAD + 1, filled=HEAD > 0, uncertainty=HEAD / 2, overwrite=True
    ).notes
    assert_same_image(path, theirs + 1)
    assert_same_image(tmp_path / f"b_filled_mask{suffix}", theirs > 0)
    assert sitk.ReadImage(path).GetMetaData("Patient note") == "crâne: left"
    assert "Patient note" in write(tmp_path / "c.npy", read_one(path)).notes[0]
    assert not write(tmp_path / f"d{suffix}", read_one(tmp_path / "a.nii")).notes
    assert_same_image(tmp_path / f"d{suffix}", theirs)


@pytest.mark.parametrize("suffix", [".nrrd", ".mha"])
@pytest.mark.parametrize(
    ("shape", "vector"), [((2, 5, 7, 6), False), ((5, 7, 6, 2), True), ((7, 6, 3), True), ((7, 6), False)]
)
def test_series_channels_and_planes_keep_their_kind(suffix, shape, vector, tmp_path):
    array = np.random.default_rng(0).integers(0, 255, shape, "u1")
    theirs = sitk.GetImageFromArray(array, vector)
    count = theirs.GetDimension()
    theirs.SetSpacing([2, 1.5, 3, 2.5][:count]), theirs.SetOrigin([4, -5, 6, 0][:count])
    if count == 2:
        theirs.SetDirection([0, 1, -1, 0])
    sitk.WriteImage(theirs, tmp_path / f"a{suffix}")
    volume = read_one(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(volume.data, array.transpose(*range(count)[::-1], *[count] * vector))
    assert not write(tmp_path / f"b{suffix}", volume).notes
    assert_same_image(tmp_path / f"b{suffix}", theirs)


def test_a_time_series_keeps_its_step_in_each_format(tmp_path):
    volume = read_one(nifti(tmp_path / "a.nii", series := np.stack([HEAD, HEAD + 1], -1)))
    assert not any(write(tmp_path / f"b{suffix}", volume).notes for suffix in (".nrrd", ".mha", ".mgz"))
    data, header = nrrd.read(str(tmp_path / "b.nrrd"))
    assert np.array_equal(data, series) and header["spacings"][3] == 2.5
    assert sitk.ReadImage(tmp_path / "b.nrrd").GetNumberOfComponentsPerPixel() == 2
    assert_same_image(tmp_path / "b.mha", sitk.ReadImage(tmp_path / "a.nii"))
    back = nibabel.load(tmp_path / "b.mgz")
    assert np.array_equal(back.dataobj, series) and back.header["tr"] == 2500
    np.testing.assert_allclose(back.affine, AFFINE, atol=1e-5)


@pytest.mark.parametrize("name", ["mask.nrrd", "mask.seg.nrrd", "mask.mha"])
@pytest.mark.parametrize("order", ["LPS", "SRA"])
def test_a_cropped_mask_from_itk_lands_on_its_nifti_scan(name, order, tmp_path):
    mask = np.zeros(HEAD.shape, bool)
    mask[1:5, 2:6, 1:4] = HEAD[1:5, 2:6, 1:4] > 500
    theirs = sitk.ReadImage(nifti(tmp_path / "mask.nii", np.uint8(mask)))
    sitk.WriteImage(sitk.DICOMOrient(theirs[1:5, 2:6, 1:4], order), tmp_path / name, True)
    ours = read_one(tmp_path / name)
    laid = matched(replace(ours, data=ours.data > 0), read_one(nifti(tmp_path / "scan.nii")))
    np.testing.assert_array_equal(laid, mask)


@pytest.mark.parametrize(("space", "signs"), [("RAS", [1, 1, 1]), ("left-anterior-superior", [-1, 1, 1])])
def test_a_diffusion_nrrd_keeps_its_space_and_gradients_when_it_is_moved(space, signs, tmp_path):
    header = {
        "space": space,
        "space directions": np.vstack([[np.nan] * 3, AFFINE[:3, :3].T * signs]),
        "space origin": AFFINE[:3, 3] * signs,
        "kinds": ["list", "domain", "domain", "domain"],
        "measurement frame": np.eye(3)[::-1],
        "modality": "DWMRI",
        "DWMRI_b-value": "2000",
        **{f"DWMRI_gradient_000{n}": one for n, one in enumerate(["0 0 0", "0 0.5 0", "0.6 0 0.8"])},
    }
    nrrd.write(str(tmp_path / "a.nrrd"), series := np.stack([HEAD, HEAD // 2, HEAD // 3]), header)
    volume = read_one(tmp_path / "a.nrrd")
    np.testing.assert_allclose(volume.affine, AFFINE)
    np.testing.assert_allclose(volume.acquisition().b_values, [0, 500, 2000])
    moved = replace(volume, affine=(AFFINE * [1, 1, 1, 2] / [[1], [1], [1], [2]]).tolist()).slices_first()
    assert volume.axes == "XYZT" and not write(tmp_path / "b.nrrd", moved).notes
    data, back = nrrd.read(str(tmp_path / "b.nrrd"))
    np.testing.assert_array_equal(data, series)
    np.testing.assert_allclose(back["space origin"], 2 * header["space origin"])
    for key in ("space", "space directions", "measurement frame", "DWMRI_gradient_0002"):
        np.testing.assert_array_equal(back[key], header[key])


START = "NRRD0004\r\n# mine\r\nType: Signed Short\r\ndimension: 3\r\nsizes: 6 7 5\r\nendian: big\r\n"
BYTES = HEAD.astype(">i2").tobytes("F")


@pytest.mark.parametrize(
    ("lines", "voxels"),
    [
        ("encoding: raw\nbyteskip: -1", b"junk" + BYTES),
        ("encoding: raw\nline skip: 1\nbyte skip: 2", b"a line\nxx" + BYTES),
        ("encoding: GZ\nbyte skip: 2", gzip.compress(b"xx" + BYTES)),
        ("encoding: bzip2", bz2.compress(BYTES)),
        ("encoding: ascii", " ".join(map(str, HEAD.ravel("F"))).encode()),
    ],
    ids=["from the end", "skips", "gzip", "bzip2", "text"],
)
def test_an_nrrd_header_written_by_hand(lines, voxels, tmp_path):
    place = "space: LPS\nspace directions: (2, 0, 0) (0, 1, 0) (0, 0, 3)\n"
    (tmp_path / "a.nrrd").write_bytes(f"{START}{place}{lines}\n\n".encode() + voxels)
    volume = read_one(tmp_path / "a.nrrd")
    np.testing.assert_array_equal(volume.data, HEAD, strict=True)
    assert volume.affine == np.diag([-2, -1, 3, 1]).tolist()
    assert not write(tmp_path / "b.nrrd", volume).notes and b"# mine" in (tmp_path / "b.nrrd").read_bytes()


def test_an_mgz_goes_back_byte_for_byte_with_its_tags(tmp_path):
    volume, theirs = read_one(SAMPLES / "test.mgz"), nibabel.load(SAMPLES / "test.mgz")
    assert np.array_equal(volume.data, theirs.dataobj) and np.array_equal(volume.affine, theirs.affine)
    assert not write(tmp_path / "a.mgh", volume).notes
    assert (tmp_path / "a.mgh").read_bytes() == gzip.decompress((SAMPLES / "test.mgz").read_bytes())
    assert "FreeSurfer tags" in write(tmp_path / "a.nii", volume).notes[0]


@pytest.mark.parametrize("data", [HEAD / 7, HEAD * np.int64(2**40)])
def test_mgz_refuses_values_that_it_would_change(data, tmp_path):
    with pytest.raises(FileError, match=r"MGZ has no .*64.*\.nii"):
        write(tmp_path / "a.mgz", Volume(data))


@pytest.mark.parametrize(
    "name",
    [
        "phantom_varscale.PAR",
        "phantom_varscale.REC",
        "minc1_4d.mnc",
        "small.mnc",
        "example4d+orig.HEAD",
        "scaled+tlrc.BRIK",
    ],
)
def test_nibabels_other_volumes_become_nifti_in_their_place(name, tmp_path):
    theirs = nibabel.load(SAMPLES / name)
    assert "header" in write(tmp_path / "a.nii", read_one(SAMPLES / name)).notes[0]
    values = np.moveaxis(theirs.get_fdata(), 0, -1) if name == "minc1_4d.mnc" else theirs.get_fdata()
    expected = nibabel.as_closest_canonical(nibabel.Nifti1Image(values, theirs.affine))
    back = nibabel.as_closest_canonical(nibabel.load(tmp_path / "a.nii"))
    np.testing.assert_array_equal(back.get_fdata(), expected.get_fdata())
    np.testing.assert_allclose(back.affine, expected.affine, atol=1e-4)


def test_ecat_is_read():
    theirs = nibabel.ecat.load(SAMPLES / "tinypet.v")
    np.testing.assert_array_equal(read_one(SAMPLES / "tinypet.v").data, theirs.get_fdata())


@pytest.mark.parametrize("suffix", [".nrrd", ".mha"])
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("fault", ["short", "huge"])
def test_a_file_with_fewer_voxels_than_it_claims_is_refused(suffix, compressed, fault, tmp_path, capfd):
    sitk.WriteImage(sitk.GetImageFromArray(HEAD), path := tmp_path / f"scan{suffix}", compressed)
    raw = path.read_bytes()
    path.write_bytes(raw[:-40] if fault == "short" else raw.replace(b" 5 7 6", b" 5000 7000 6000"))
    with pytest.raises(FileError, match=r"scan.*(truncated|damaged|ended|memory)"):
        read(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(("old", "new"), [(".mhd", ".nhdr"), (".nhdr", ".mhd"), (".raw", ".mhd")])
def test_a_data_file_that_another_header_uses_is_left_alone(old, new, tmp_path):
    write(tmp_path / f"a{old}", Volume(HEAD))
    with pytest.raises(FileError, match=r"a\.raw, belongs to"):
        write(tmp_path / f"a{new}", Volume(HEAD + 1), overwrite=True)
    np.testing.assert_array_equal(read_one(tmp_path / f"a{old}").data, HEAD)


@pytest.mark.parametrize("names", ["s%02d.raw 0 4 1", "LIST\ns00.raw\ns01.raw\ns02.raw\ns03.raw\ns04.raw"])
def test_a_metaimage_with_a_file_for_each_slice(names, tmp_path):
    for number, plane in enumerate(HEAD.T):
        plane.astype("<i2").tofile(tmp_path / f"s{number:02}.raw")
    header = f"NDims = 3\nDimSize = 6 7 5\nElementType = MET_SHORT\nElementDataFile = {names}\n"
    (tmp_path / "a.mhd").write_text(header)
    np.testing.assert_array_equal(read_one(tmp_path / "a.mhd").data, HEAD)
    (tmp_path / "s03.raw").unlink()
    with pytest.raises(FileError, match=r"expected 's03\.raw'"):
        read(tmp_path / "a.mhd")


def test_a_unit_adds_no_field_to_an_nrrd_header(tmp_path):
    write(tmp_path / "a.nrrd", Volume(HEAD, scale=(2, 2, 2), units=('m"\nbyte skip: 4', "m", "m")))
    data, header = nrrd.read(str(tmp_path / "a.nrrd"))
    assert np.array_equal(data, HEAD) and "byte skip" not in header and len(header["units"]) == 3


def test_what_is_lacking_is_named_with_a_remedy(tmp_path, without):
    shutil.copy(SAMPLES / "test.mgz", tmp_path / "a.mif.gz")
    write(tmp_path / "a.mha", Volume(HEAD))
    without("SimpleITK")
    for name, remedy in (("a.mif.gz", "MRtrix.*mrconvert"), ("a.mha", "needs SimpleITK.*pip install")):
        with pytest.raises(FileError, match=remedy):
            read(tmp_path / name)
