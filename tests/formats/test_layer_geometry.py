"""Units, labels, orientation and translation, from files to layers and back."""

import itertools
from dataclasses import replace

import nibabel
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from napari.components import ViewerModel
from nibabel.affines import apply_affine

from napari_nltfnn._formats import Volume, matched, read_one, save_result, write
from napari_nltfnn._formats.volume import MapGrid
from napari_nltfnn._gui.viewer import geometry, io, reader

pytestmark = pytest.mark.usefixtures("viewer")  # which registers the plugins

PLUGIN = "napari-nltfnn"
HEAD = np.arange(5 * 6 * 7, dtype=np.int16).reshape(5, 6, 7)
RAS = np.array([[2.0, 0, 0, -10], [0, 1, 0, 20], [0, 0, 3, 5], [0, 0, 0, 1]])
TILT = nibabel.affines.from_matvec(nibabel.eulerangles.euler2mat(0.2, 0.1, -0.15))
# Every order of the axes, each with one of the eight ways to mirror them.
ORIENTATIONS = [
    np.column_stack([order, signs])
    for order, signs in zip(
        itertools.cycle(itertools.permutations(range(3))), itertools.product((1, -1), repeat=3)
    )
]


def head(path, orientation=ORIENTATIONS[0], affine=RAS):
    image = nibabel.Nifti1Image(HEAD, affine).as_reoriented(orientation)
    image.header.set_xyzt_units("mm")
    image.to_filename(path)
    return path


def opened(viewer, path):
    data, attributes, _ = reader.read_layers(str(path))[0]
    return viewer.add_image(data, **attributes)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_head_is_upright_and_its_sides_are_known(orientation, tmp_path):
    layer = opened(viewer := ViewerModel(), head(tmp_path / "a.nii", orientation))
    assert [str(unit) for unit in layer.units] == ["millimeter"] * 3 and layer.axis_labels == ("z", "y", "x")
    sides = io.sides(layer)
    assert sides[-2] == (("A", "P") if "S" in sides[-3] else ("S", "I")) and sides[-1] in (
        ("R", "L"),
        ("A", "P"),
    )
    for voxel in ((0, 0, 0), (4, 2, 5)):
        place = dict(zip("RAS", apply_affine(RAS, voxel), strict=True))
        place |= {"L": -place["R"], "P": -place["A"], "I": -place["S"]}
        world = geometry.to_world(viewer, layer, np.argwhere(layer.data == HEAD[voxel])[0])
        np.testing.assert_allclose(world, [place[sides[axis][1]] for axis in (-3, -2, -1)], atol=1e-9)


@pytest.mark.parametrize("orientation", ORIENTATIONS)
def test_a_mask_in_any_orientation_is_turned_onto_its_image(orientation, tmp_path):
    image = read_one(head(tmp_path / "a.nii", affine=TILT @ RAS))
    mask = read_one(head(tmp_path / "b.nii", orientation, TILT @ RAS), lazy=True)
    for volume in (image, image.slices_first()):
        np.testing.assert_array_equal(matched(mask, volume)[1:, 1:3], volume.data[1:, 1:3])


@pytest.mark.parametrize("orientation", ORIENTATIONS[1::3])
def test_a_mask_of_one_volume_lies_on_each_volume_of_a_series(orientation, tmp_path):
    nibabel.Nifti1Image(np.stack([HEAD] * 7, -1), RAS).to_filename(tmp_path / "series.nii")
    series, mask = read_one(tmp_path / "series.nii"), read_one(head(tmp_path / "mask.nii", orientation))
    for volume in (series, series.slices_first()):
        np.testing.assert_array_equal(np.broadcast_to(matched(mask, volume), volume.data.shape), volume.data)


@pytest.mark.parametrize("orientation", ORIENTATIONS[1::3])
def test_a_mask_that_was_cropped_or_is_larger_is_placed_by_its_position(orientation, tmp_path):
    marks, crop = HEAD % 3 == 0, np.s_[1:4, 2:6, 3:5]
    whole = nibabel.Nifti1Image(np.uint8(marks), TILT @ RAS)
    inside = np.zeros_like(marks)
    inside[crop] = marks[crop]
    for image, mask, expected in (
        (whole, whole.slicer[crop], inside),
        (whole.slicer[crop], whole, marks[crop]),
    ):
        image.to_filename(tmp_path / "image.nii")
        mask.as_reoriented(orientation).to_filename(tmp_path / "mask.nii")
        flags = read_one(tmp_path / "mask.nii")
        laid = matched(replace(flags, data=flags.data > 0), read_one(tmp_path / "image.nii"), notes := [])
        np.testing.assert_array_equal(laid, expected, strict=True)
        np.testing.assert_array_equal(laid[:1, 1:], expected[:1, 1:])
        assert "placed by its position" in notes[0]


@pytest.mark.parametrize("orientation", ORIENTATIONS[1::3])
def test_a_mask_from_naparis_own_button_is_saved_with_its_images_geometry(orientation, tmp_path):
    layer = opened(viewer := ViewerModel(), head(tmp_path / "a.nii", orientation, TILT @ RAS))
    viewer._new_labels()
    mask = viewer.layers[-1]
    assert geometry.lies_on(mask, layer) and not mask.metadata
    mask.data[layer.data == 17] = 1
    mask.save(str(tmp_path / "mask.nii"), plugin=PLUGIN)
    image, saved = nibabel.load(tmp_path / "a.nii"), nibabel.load(tmp_path / "mask.nii")
    np.testing.assert_array_equal(saved.affine, image.affine)
    np.testing.assert_array_equal(saved.get_fdata(), image.get_fdata() == 17)


def test_a_mask_that_fits_two_images_says_whose_geometry_it_got(tmp_path, told):
    opened(viewer := ViewerModel(), head(tmp_path / "upright.nii"))
    opened(viewer, head(tmp_path / "tilted.nii", affine=TILT @ RAS))
    viewer._new_labels()
    viewer.layers[-1].save(str(tmp_path / "mask.nii"), plugin=PLUGIN)
    np.testing.assert_allclose(nibabel.load(tmp_path / "mask.nii").affine, TILT @ RAS, atol=1e-5)
    assert "tilted.nii" in told[0]


def test_a_moved_layer_is_saved_where_it_lies(tmp_path):
    layer = opened(ViewerModel(), head(tmp_path / "a.nii"))
    layer.translate = layer.translate + np.array([6, 0, 4])
    layer.save(str(tmp_path / "b.nii"), plugin=PLUGIN)
    np.testing.assert_array_equal(nibabel.load(tmp_path / "b.nii").affine[:3, 3], RAS[:3, 3] + [4, 0, 6])
    write(
        tmp_path / "a.tif",
        Volume(HEAD, axes="CYX", scale=(1, 30, 30), grid=MapGrid("EPSG:32633", (30, 0, 4e5, 0, -30, 52e5))),
    )
    for layer in (opened(ViewerModel(), tmp_path / "a.tif"), *ViewerModel().open(tmp_path / "a.tif")):
        layer.translate = layer.translate + np.array([0, 0, 2]) * layer.scale
        save_result(tmp_path / "b.tif", io.volume_of(layer), layer.data, overwrite=True)
        with rasterio.open(tmp_path / "b.tif") as file:
            assert file.transform.almost_equals(rasterio.Affine(30, 0, 400_060, 0, -30, 52e5))


@pytest.mark.parametrize(
    ("unit", "named", "factor"), [("nm", "micron", 1e-3), ("cm", "mm", 10), ("um", "micron", 1)]
)
def test_units_translation_and_time_of_a_layer_from_nowhere_reach_nifti(unit, named, factor, tmp_path):
    place = {"scale": (2, 40, 50), "translate": (0, 80, -100), "units": ("min", unit, unit)}
    layer = ViewerModel().add_image(HEAD, axis_labels=("time", "y", "x"), **place)
    layer.save(str(tmp_path / "a.nii"), plugin=PLUGIN)
    back = nibabel.load(tmp_path / "a.nii")
    assert back.shape == (7, 6, 1, 5) and back.header.get_xyzt_units() == (named, "sec")
    np.testing.assert_allclose(back.header.get_zooms(), (50 * factor, 40 * factor, 1, 120))
    np.testing.assert_allclose(back.affine[:2, 3], (-100 * factor, 80 * factor))
    again = opened(ViewerModel(), tmp_path / "a.nii")
    assert io.sides(again) is None
    np.testing.assert_allclose(again.data_to_world((0, 0, 1, 1))[2:], (120 * factor, -50 * factor), rtol=1e-6)


def test_ome_zarr_gives_and_gets_its_transforms(tmp_path):
    axes = [{"name": name, "type": "space", "unit": "micrometer"} for name in "zyx"]
    own = [{"type": "scale", "scale": [1, 2, 2]}, {"type": "translation", "translation": [1, 1, 0]}]
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": own}]}
    image["coordinateTransformations"] = [{"type": "scale", "scale": [3, 0.5, 0.5]}]
    zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes={"multiscales": [image]}).create_array(
        "0", data=HEAD
    )
    layer = opened(ViewerModel(), tmp_path / "a.zarr")
    assert (tuple(layer.scale), tuple(layer.translate), str(layer.units[0])) == (
        (3, 1, 1),
        (3, 0.5, 0),
        "micrometer",
    )
    layer.translate, layer.units = (9, 8, 7), ("nm",) * 3
    layer.save(str(tmp_path / "b.zarr"), plugin=PLUGIN)
    (back,) = zarr.open_group(tmp_path / "b.zarr").attrs["multiscales"]
    assert [step[step["type"]] for step in back["datasets"][0]["coordinateTransformations"]] == [
        [3, 1, 1],
        [9, 8, 7],
    ]
    assert back["axes"][0]["unit"] == "nanometer" and "coordinateTransformations" not in back


def test_indices_and_masks_honour_the_units_of_other_layers():
    viewer = ViewerModel()
    layer = viewer.add_image(np.zeros((60, 6, 7)), scale=(2, 1, 1), translate=(4, 0, 0), units="mm")
    mask = viewer.add_labels(
        np.zeros((60, 6, 7), "u1"), scale=(2000, 1000, 1000), translate=(4000, 0, 0), units="um"
    )
    viewer.dims.set_point(0, 24_000)
    assert geometry.to_index(viewer, layer, viewer.dims.point)[0] == pytest.approx(10)
    assert geometry.to_world(viewer, layer, (10, 1, 0)) == pytest.approx([24_000, 1000, 0])
    assert geometry.lies_on(mask, layer)
    mask.scale, mask.translate = layer.scale, layer.translate
    assert not geometry.lies_on(mask, layer)


def test_what_the_save_dialog_cannot_keep_is_shown(tmp_path, told):
    opened(ViewerModel(), head(tmp_path / "a.nii")).save(str(tmp_path / "a.tif"), plugin=PLUGIN)
    ViewerModel().add_image(HEAD, rotate=30).save(str(tmp_path / "b.nii"), plugin=PLUGIN)
    assert "affine" in told[0] and "rotation" in told[1]


def test_folders_that_napari_opens_still_open_and_are_saved_with_their_metadata(tmp_path):
    (tmp_path / "in").mkdir()
    for number, band in enumerate(HEAD):
        tifffile.imwrite(tmp_path / f"in/{number}.tif", band, resolution=(4, 4), resolutionunit="CENTIMETER")
    zarr.create_array(tmp_path / "a.zarr", data=HEAD, attributes={"sample": "liver"})
    for name in ("in", "a.zarr"):
        (layer,) = ViewerModel().open(tmp_path / name)
        assert layer.source.reader_plugin == "napari"
        save_result(tmp_path / f"out{name}", io.volume_of(layer), HEAD)
    assert zarr.open_array(tmp_path / "outa.zarr").attrs["sample"] == "liver"
    with tifffile.TiffFile(tmp_path / "outin/3.tif") as file:
        assert file.pages[0].resolution == (4, 4)


def test_open_as_stack_makes_a_series_of_volumes(tmp_path):
    files = [head(tmp_path / name) for name in ("a.nii", "b.nii")]
    (layer,) = ViewerModel().open(files, stack=True, plugin=PLUGIN)
    layer.save(str(tmp_path / "both.nii"), plugin=PLUGIN)
    back = nibabel.load(tmp_path / "both.nii")
    assert back.shape == (*HEAD.shape, 2) and np.array_equal(back.affine, RAS)
