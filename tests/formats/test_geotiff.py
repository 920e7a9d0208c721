"""GeoTIFF, written and read back by rasterio."""

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import spectral
from rasterio.control import GroundControlPoint
from rasterio.enums import ColorInterp
from rasterio.rpc import RPC

from napari_nltfnn._formats import matched, read_one, save_result, write

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

GRID = {"crs": rasterio.CRS.from_epsg(32633), "transform": rasterio.Affine(30, 0, 400_000, 0, -20, 5_200_000)}
BANDS = np.random.default_rng(0).integers(1, 250, (4, 40, 48))
HOLE = np.zeros(BANDS.shape, bool)
HOLE[:, 8:12, 4:8] = True


def created(path, data, **options):
    file = rasterio.open(
        path, "w", "GTiff", *data.shape[:0:-1], len(data), dtype=data.dtype, **GRID | options
    )
    file.write(data)
    return file


def fill(source, target, hole=HOLE):
    """Sets the hole to 7, through the order in which a viewer shows the bands."""
    volume = read_one(source).slices_first()
    hole = np.moveaxis(hole, 0, -1) if volume.axes.endswith("S") else hole
    data = np.where(hole, 7, volume.data).astype(volume.data.dtype)
    return save_result(target, volume, data, filled=hole, uncertainty=np.float32(hole), overwrite=True).notes


def described(path):
    with rasterio.open(path) as file:
        names = ("profile", "descriptions", "scales", "offsets", "units", "colorinterp")
        tags = [
            file.tags(band, ns) for band in (0, *file.indexes) for ns in (None, "IMAGE_STRUCTURE", "vendor")
        ]
        points = [(point.row, point.col, point.x, point.y) for point in file.gcps[0]], file.gcps[1]
        return {name: getattr(file, name) for name in names}, tags, points, file.rpcs, file.overviews(1)


ONE, EAST, NORTH = np.eye(20)[:3].tolist()
POINTS = [
    GroundControlPoint(row, column, 15 + column / 99, 47 - row / 99)
    for row, column in ((0, 0), (0, 9), (9, 0))
]
KINDS = {
    "tiles": (
        "int16",
        {"tiled": True, "blockxsize": 16, "blockysize": 32, "compress": "lzw", "predictor": 2},
    ),
    "floats": ("float32", {"compress": "zstd", "predictor": 3, "interleave": "band", "nodata": -9999}),
    "infrared": ("uint8", {"photometric": "rgb", "alpha": "unspecified"}),
    "infrared called alpha": ("uint8", {}),
    "rotated": ("uint16", {"transform": GRID["transform"] * rasterio.Affine.rotation(20)}),
    "points": ("uint16", {"transform": None, "crs": "EPSG:4326", "gcps": POINTS}),
    "rpcs": (
        "uint16",
        {
            "transform": None,
            "crs": None,
            "rpcs": RPC(200, 500, 47, 0.01, ONE, NORTH, 12, 12, 15, 0.01, ONE, EAST, 14, 14),
        },
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_geotiff_comes_back_whole(kind, tmp_path):
    dtype, options = KINDS[kind]
    with created(tmp_path / "a.tif", BANDS.astype(dtype), **options) as file:
        file.descriptions, file.units = ("blå", "green", "red", "near infrared"), ("W", "W", "", "K")
        file.scales, file.offsets = (0.1, 0.2, 1, 1), (0, -5, 0, 0)
        file.update_tags(sensor="OLI", AREA_OR_POINT="Point" if kind == "floats" else "Area")
        file.update_tags(ns="vendor", orbit="12")
        file.update_tags(2, fwhm="9.5")
        file.build_overviews([2, 4])
    assert read_one(tmp_path / "a.tif").lost is None
    assert not fill(tmp_path / "a.tif", tmp_path / "b.tif")
    assert described(tmp_path / "b.tif") == described(tmp_path / "a.tif")
    with rasterio.open(tmp_path / "b.tif") as file:
        np.testing.assert_array_equal(file.read(), np.where(HOLE, 7, BANDS))
    with rasterio.open(tmp_path / "b.tif", overview_level=0) as file:
        assert (file.read()[:3, 4:6, 2:4] == 7).all()
    for name in ("filled_mask", "uncertainty"):
        with rasterio.open(tmp_path / f"b_{name}.tif") as file, rasterio.open(tmp_path / "a.tif") as source:
            np.testing.assert_array_equal(file.read(masked=True).filled(9), HOLE)
            assert file.scales == (source.scales if name == "uncertainty" else (1,) * 4)
            assert not any(file.offsets)
            assert (file.crs, file.transform, file.rpcs) == (source.crs, source.transform, source.rpcs)
    assert len(list(tmp_path.iterdir())) == 4
    assert "scale and offset" in write(tmp_path / "c.hdr", read_one(tmp_path / "a.tif")).notes[0]


@pytest.mark.parametrize("kind", ["internal", "external", "alpha"])
def test_masked_pixels_are_offered_and_only_those_filled_become_valid(kind, tmp_path):
    hidden, data = HOLE.copy(), np.uint8(BANDS)
    hidden[:, 30:, 40:] = True
    data[3] = 255 * ~hidden[0]
    options = {} if kind == "alpha" else {"photometric": "minisblack"}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "internal"),
        created(tmp_path / "a.tif", data, **options) as file,
    ):
        if kind != "alpha":
            file.write_mask(~hidden[0])
    np.testing.assert_array_equal(
        read_one(tmp_path / "a.tif").arranged("SYX" if kind == "alpha" else "CYX").no_data_mask(), hidden
    )
    assert not fill(tmp_path / "a.tif", tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        np.testing.assert_array_equal(file.read_masks(1), 255 * ~(hidden & ~HOLE)[0])
    assert not (tmp_path / "a.tif.msk").exists()


def test_old_overviews_beside_a_file_do_not_outlive_it(tmp_path):
    created(tmp_path / "a.tif", np.int16(BANDS)).close()
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(tmp_path / "a.tif", "r+") as file:
        file.build_overviews([2])
    fill(tmp_path / "a.tif", tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif", overview_level=0) as file:
        assert (file.read()[:, 4:6, 2:4] == 7).all() and not (tmp_path / "a.tif.ovr").exists()


def test_jpeg_is_replaced_so_that_observed_pixels_stay_exact(tmp_path):
    created(tmp_path / "a.tif", np.uint8(BANDS[:3]), compress="jpeg", photometric="ycbcr").close()
    assert "lossy compression" in fill(tmp_path / "a.tif", tmp_path / "b.tif", HOLE[:3])[0]
    with rasterio.open(tmp_path / "a.tif") as source, rasterio.open(tmp_path / "b.tif") as file:
        np.testing.assert_array_equal(file.read(), np.where(HOLE[:3], 7, source.read()))


def test_a_palette_and_a_cloud_optimised_layout_are_kept(tmp_path):
    with created(tmp_path / "draft.tif", np.uint8(BANDS[:1]), photometric="palette") as file:
        file.write_colormap(1, {level: (level, 255 - level, 80, 255) for level in range(256)})
    rasterio.shutil.copy(tmp_path / "draft.tif", tmp_path / "a.tif", driver="COG")
    assert "classes" in read_one(tmp_path / "a.tif").notes[0]
    fill(tmp_path / "a.tif", tmp_path / "b.tif", HOLE[0])
    with rasterio.open(tmp_path / "b.tif") as file:
        assert file.colorinterp == (ColorInterp.palette,) and file.colormap(1)[100] == (100, 155, 80, 255)
        assert file.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"


@pytest.mark.parametrize("held", [np.finfo("float32").min, -3.40282e38])
def test_a_rounded_no_data_value_marks_the_lowest_float(held, tmp_path):
    data = np.float32(np.where(HOLE, held, BANDS))
    spectral.envi.save_image(str(tmp_path / "a.hdr"), data, metadata={"data ignore value": "-3.40282e+38"})
    np.testing.assert_array_equal(read_one(tmp_path / "a.hdr").no_data_mask(), HOLE)


def test_a_folder_of_geotiffs_keeps_what_each_band_says(tmp_path):
    (tmp_path / "in").mkdir()
    for number, band in enumerate(np.int16(np.where(HOLE, -np.arange(4)[:, None, None], BANDS))):
        with created(tmp_path / f"in/B{number}.TIF", band[None], nodata=-number, compress="deflate") as file:
            file.scales, file.descriptions = (number + 0.5,), (f"band {number}",)
    np.testing.assert_array_equal(read_one(tmp_path / "in").no_data_mask(), HOLE)
    assert not fill(tmp_path / "in", tmp_path / "out")
    for name in (f"B{number}.TIF" for number in range(4)):
        assert described(tmp_path / "out" / name) == described(tmp_path / "in" / name)
    fill(tmp_path / "in", tmp_path / "all.tif")
    with rasterio.open(tmp_path / "all.tif") as file:
        assert (file.count, file.crs, file.transform) == (4, *GRID.values())


def test_envi_and_geotiff_trade_their_place_and_their_bands(tmp_path):
    metadata = {
        "map info": "{UTM, 1, 1, 400000, 5200000, 30, 20, 33, North, WGS-84}",
        "wavelength": [450, 550, 650, 850.5],
        "wavelength units": "Nanometers",
        "data ignore value": -1,
    }
    spectral.envi.save_image(str(tmp_path / "a.hdr"), np.int16(BANDS).transpose(1, 2, 0), metadata=metadata)
    assert not write(tmp_path / "b.tif", read_one(tmp_path / "a.hdr")).notes
    assert not write(tmp_path / "c.hdr", read_one(tmp_path / "b.tif")).notes
    for name in ("b.tif", "c.img"):
        with rasterio.open(tmp_path / name) as file:
            np.testing.assert_array_equal(file.read(), BANDS)
            assert (file.crs, file.transform, file.nodata) == (*GRID.values(), -1)
            assert float(file.tags(4)["wavelength"]) == 850.5
    assert spectral.envi.open(str(tmp_path / "c.hdr")).bands.band_unit == "Nanometers"


def test_a_mask_is_laid_on_a_scene_by_the_map(tmp_path):
    created(tmp_path / "a.tif", np.int16(BANDS)).close()
    south_up = rasterio.Affine(30, 0, 400_000, 0, 20, 5_200_000 - 20 * 40)
    created(tmp_path / "turned.tif", np.uint8(HOLE[:1, ::-1]), transform=south_up).close()
    created(
        tmp_path / "moved.tif",
        np.uint8(HOLE[:1]),
        transform=GRID["transform"] * rasterio.Affine.translation(3, 0),
    ).close()
    for name, word in (("turned.tif", "was turned"), ("moved.tif", "does not lie")):
        mask = matched(read_one(tmp_path / name), read_one(tmp_path / "a.tif"), notes := [])
        np.testing.assert_array_equal(mask[..., 0], HOLE[0])
        assert word in notes[0]


def test_without_rasterio_the_user_is_told_what_to_install(tmp_path, without):
    created(tmp_path / "a.tif", np.int16(BANDS), nodata=-1).close()
    without("rasterio")
    assert "napari-nltfnn[all]" in read_one(tmp_path / "a.tif").notes[0]
    fill(tmp_path / "a.tif", tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as file:
        assert (file.count, file.crs, file.transform, file.nodata) == (4, *GRID.values(), -1)


def test_each_band_can_have_a_mask_of_its_own(tmp_path):
    hidden = HOLE & (np.arange(4) == 2)[:, None, None]
    created(tmp_path / "a.tif", np.int16(BANDS), interleave="band").close()
    with created(tmp_path / "a.tif.msk", np.uint8(~hidden) * 255) as file:
        file.update_tags(**{f"INTERNAL_MASK_FLAGS_{band}": 0 for band in file.indexes})
    np.testing.assert_array_equal(read_one(tmp_path / "a.tif").no_data_mask(), hidden)


def test_rpcs_in_a_file_beside_the_scene_move_into_the_result(tmp_path):
    one, east, north = np.eye(20)[:3].tolist()
    rpcs = RPC(200, 500, 47, 0.01, one, north, 12, 12, 15, 0.01, one, east, 14, 14)
    created(
        tmp_path / "a.tif", np.int16(BANDS), crs=None, transform=None, rpcs=rpcs, profile="BASELINE"
    ).close()
    assert {file.name for file in tmp_path.iterdir()} == {"a.tif", "a.RPB"}
    fill(tmp_path / "a.tif", tmp_path / "b.tif")
    with rasterio.open(tmp_path / "b.tif") as file:
        assert file.rpcs.lat_off == 47 and file.rpcs.line_num_coeff == north


@pytest.mark.parametrize("name", ["b.tif", "bands"])
def test_a_no_data_value_that_the_type_cannot_hold_marks_nothing(name, tmp_path):
    place = "UTM, 1, 1, 400000, 5200000, 30, 20, 33, North, WGS-84"
    fields = {"data ignore value": -9999, "map info": place.split(", ")}
    spectral.envi.save_image(str(tmp_path / "a.hdr"), np.uint16(BANDS.transpose(1, 2, 0)), metadata=fields)
    volume = read_one(tmp_path / "a.hdr")
    assert volume.no_data_mask() is None
    write(tmp_path / name, volume)
    with rasterio.open(next(tmp_path.rglob("b*.tif"))) as file:
        assert (file.nodata, file.transform) == (None, GRID["transform"])
