"""What TIFF, GeoTIFF, NetCDF and zarr files hold, checked with their own libraries after a save."""

import json
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import rasterio
import tifffile
import xarray
import zarr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from napari_nltfnn._arrays.lazy import LazyArray
from napari_nltfnn._formats import FileError, Volume, progress, raw, read, read_one, save_result, write
from napari_nltfnn._formats.zarr import tree

CUBE = np.random.default_rng(0).uniform(1, 250, (4, 6, 8)).astype("float32")
BYTES, HOLE = CUBE.astype("u1"), CUBE > 230
GREY = {"photometric": "minisblack", "metadata": None}
GRID = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 4e5, 0, -30, 52e5)}
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><band>650</band></x:xmpmeta>'


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refilled(source, target=None, variable=None):
    """The notes of a save in which the hole is one higher."""
    volume = read_one(source, variable)
    filled = volume.data > 230
    data = volume.data + filled.astype(volume.data.dtype)
    return " ".join(save_result(target or source, volume, data, filled=filled, overwrite=True).notes)


def tags(name, code):
    with tifffile.TiffFile(name) as file:
        return [page.tags.valueof(code) for page in file.pages]


@pytest.mark.parametrize(
    ("reading", "data"),
    [("miniswhite", BYTES), ("separated", BYTES.T.copy()), ("cielab", BYTES.T[..., :3].copy())],
)
def test_a_tiff_keeps_its_photometric_reading_and_its_mask_is_plain(reading, data):
    tifffile.imwrite("a.tif", data, photometric=reading, metadata=None)
    before = tags("a.tif", 262)
    assert not refilled("a.tif")
    assert tags("a.tif", 262) == before and set(tags("a_filled_mask.tif", 262)) == {1}
    assert reading.upper() in refilled("a.tif", "b.npy")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("varying", [False, True])
def test_a_tiff_in_place_keeps_private_tags_a_profile_and_each_pages_own(order, varying):
    with tifffile.TiffWriter("a.tif", byteorder=order) as file:
        for index, plane in enumerate(CUBE):
            own = [(50001, 12, 2, (0.5, index * varying), False), (33434, 5, 1, (1, 250), False)]
            text = f"{450 + index * varying} nm"
            file.write(plane, description=text, software="Cam 2", iccprofile=b"icc\0", extratags=own, **GREY)
    before = [tags("a.tif", code) for code in (270, 305, 33434, 34675, 50001)]
    assert not refilled("a.tif")
    assert [tags("a.tif", code) for code in (270, 305, 33434, 34675, 50001)] == before
    np.testing.assert_array_equal(tifffile.imread("a.tif"), CUBE + HOLE)


def test_a_tiff_of_one_bit_stays_one_and_an_unlisted_extra_sample_is_saved():
    tifffile.imwrite("a.tif", HOLE, photometric="minisblack", compression="zlib")
    assert not write("b.tif", read_one("a.tif")).notes and tifffile.imread("b.tif").dtype == bool
    tifffile.imwrite("c.tif", BYTES.T[..., :2], planarconfig="contig", **GREY)
    with tifffile.TiffFile("c.tif", mode="r+b") as file:
        file.pages.first.tags["ExtraSamples"].overwrite(999)
    assert not refilled("c.tif") and tags("c.tif", 338) == [(0,)]


def test_imagejs_description_keeps_foreign_keys_and_gains_none_from_a_unit():
    tifffile.imwrite("a.tif", CUBE, description="SCIFIO=0.4\naxes=X,Y,Z\nimages=4\nslices=4\n", **GREY)
    assert not refilled("a.tif") and "axes=X,Y,Z" in tags("a.tif", 270)[0].splitlines()
    write("b.tif", Volume(CUBE, axes="ZYX", scale=(1, 2, 2), units=("", *["m\nspacing=9"] * 2)))
    with tifffile.TiffFile("b.tif") as file:
        assert "spacing" not in file.imagej_metadata


def ome(times, slices):
    return (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06"><Image ID="Image:0">'
        f'<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="float" SizeX="8" SizeY="6" SizeZ="{slices}" '
        f'SizeC="1" SizeT="{times}"><TiffData IFD="0" PlaneCount="4"/></Pixels></Image></OME>'
    )


def test_an_ome_tiff_keeps_a_pixel_size_that_only_its_tags_give():
    tifffile.imwrite(
        "a.ome.tif", CUBE, description=ome(1, 4), resolution=(2000, 2000), resolutionunit=3, **GREY
    )
    assert not refilled("a.ome.tif") and tags("a.ome.tif", 282)[0] == (2000, 1)


def geotiff(name="a.tif", data=CUBE, **options):
    file = rasterio.open(name, "w", "GTiff", 8, 6, len(data), dtype=data.dtype, **GRID | options)
    file.write(data)
    return file


@pytest.mark.parametrize("crs", ["+proj=eqearth", "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10"])
def test_a_crs_that_lies_beside_the_geotiff_goes_with_the_result(crs):
    geotiff(crs=crs).close()
    with rasterio.open("a.tif") as file:
        before = file.crs
    assert before and Path("a.tif.aux.xml").exists()
    assert not refilled("a.tif", "b.tif") and not refilled("b.tif")
    for name in ("b.tif", "b_filled_mask.tif"):
        with rasterio.open(name) as file:
            assert file.crs == before


def test_gdals_wavelengths_are_read_and_kept():
    with geotiff() as file:
        for band in file.indexes:
            file.update_tags(band, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=f"0.{band}", FWHM_UM="0.01")
    assert (read_one("a.tif").wavelengths, read_one("a.tif").wavelength_unit) == ((0.1, 0.2, 0.3, 0.4), "µm")
    assert not refilled("a.tif") and "FWHM_UM in IMAGERY" in refilled("a.tif", "b.hdr")
    with rasterio.open("a.tif") as file:
        assert file.tags(2, ns="IMAGERY") == {"CENTRAL_WAVELENGTH_UM": "0.2", "FWHM_UM": "0.01"}


def test_a_geotiff_keeps_its_xmp_its_cameras_tags_and_its_attribute_table():
    place = [(33550, 12, 3, (30, 30, 0)), (33922, 12, 6, (0, 0, 0, 4e5, 52e5, 0))]
    own = [(700, 1, len(XMP), XMP), (271, 2, 0, "Acme"), (33434, 5, 1, (1, 250)), (50001, 3, 1, 7)]
    tifffile.imwrite("a.tif", BYTES[0], extratags=[(*tag, True) for tag in place + own], **GREY)
    column = "<FieldDefn index='0'><Name>cover</Name><Type>2</Type><Usage>2</Usage></FieldDefn>"
    table = f"<GDALRasterAttributeTable>{column}<Row index='0'><F>Forest</F></Row></GDALRasterAttributeTable>"
    Path("a.tif.aux.xml").write_text(
        f"<PAMDataset><PAMRasterBand band='1'>{table}</PAMRasterBand></PAMDataset>"
    )
    assert not refilled("a.tif", "b.tif") and "Forest" in Path("b.tif.aux.xml").read_text()
    assert [tags("b.tif", tag[0])[0] for tag in own] == [tag[3] for tag in own]
    assert all(name in refilled("a.tif", "b.npy") for name in ("Make", "XMP", "GDALRasterAttributeTable"))


def test_the_header_that_envi_leaves_beside_a_geotiff_is_read():
    geotiff().close()
    Path("a.hdr").write_text("ENVI\nfile type = TIFF\nwavelength = {4, 5, 6, 7}\nbbl = {1, 0, 1, 1}\n")
    assert (read_one("a.tif").wavelengths, read_one("a.tif").bad_slices) == ((4, 5, 6, 7), (1,))
    assert "a.hdr" in refilled("a.tif", "b.tif")


def netcdf(data=CUBE, form="NETCDF4", **attributes):
    with netCDF4.Dataset("a.nc", "w", format=form) as file:
        for name, length in zip(("time", "y", "x"), data.shape, strict=True):
            file.createDimension(name, length)
        variable = file.createVariable("heat", data.dtype, ("time", "y", "x"))
        variable[...] = data
        variable.setncatts(attributes)


def stored(name="a.nc", variable="heat"):
    with netCDF4.Dataset(name) as file:
        file.set_auto_maskandscale(False)
        return file[variable][...], file[variable].__dict__


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_least_significant_digit_rounds_nothing(form):
    netcdf(form=form, least_significant_digit=0, units="K")
    assert not refilled("a.nc")
    np.testing.assert_array_equal(stored()[0], CUBE + HOLE)
    assert list(stored()[1].items()) == [("least_significant_digit", 0), ("units", "K")]


def test_netcdf_that_bends_the_rules_is_saved():
    netcdf(
        BYTES.astype("i2"), "NETCDF3_64BIT_OFFSET", XFillValue=np.nan, grid_mapping="pole lat: 40. lon: 12."
    )
    Path("a.nc").write_bytes(Path("a.nc").read_bytes().replace(b"XFillValue", b"_FillValue"))
    assert not refilled("a.nc") and np.isnan(stored()[1]["_FillValue"])
    np.testing.assert_array_equal(stored()[0], BYTES + (BYTES > 230))
    with h5py.File("plain.nc", "w") as file:
        file["swath/cube"] = CUBE
    refilled("plain.nc")
    np.testing.assert_array_equal(stored("plain.nc", "swath/cube")[0], CUBE + HOLE)


def test_a_valid_range_beside_unsigned_masks_what_netcdf4_masks():
    netcdf(BYTES.view("i1"), _Unsigned="true", valid_range=np.array([10, 200], "u1").view("i1"))
    expected = (BYTES < 10) | (BYTES > 200)
    np.testing.assert_array_equal(read_one("a.nc").no_data_mask(), expected)
    write("b.zarr", read_one("a.nc"))
    np.testing.assert_array_equal(read_one("b.zarr").no_data_mask(), expected)


def test_a_term_of_a_formula_can_be_filled_and_is_not_taken_unasked():
    level = ("s", [-1.0, -0.5], {"formula_terms": "s: s eta: zeta"})
    variables = {
        "zeta": (("time", "y", "x"), CUBE),
        "temp": (("time", "s", "y", "x"), np.stack([CUBE] * 2, 1)),
    }
    xarray.Dataset(variables, {"s": level}).to_netcdf("a.nc")
    assert read_one("a.nc").name == "temp" and not refilled("a.nc", variable="zeta")
    np.testing.assert_array_equal(stored(variable="zeta")[0], CUBE + HOLE)


def test_netcdf_is_entered_only_with_xarrays_lock(monkeypatch):
    """Two threads in the library at once end in a segmentation fault."""
    netcdf()
    held = []

    class Watched:
        def __getattr__(self, name):
            held.extend([NETCDF4_PYTHON_LOCK.locked()] * (name == "Dataset"))
            return getattr(netCDF4, name)

        installed = True

    for module in ("netcdf", "netcdf.variables"):
        monkeypatch.setattr(f"napari_nltfnn._formats.{module}.netcdf4", Watched())
    refilled("a.nc", "b.nc")
    assert len(held) > 4 and all(held) and not NETCDF4_PYTHON_LOCK.locked()
    np.testing.assert_array_equal(stored("b.nc")[0], CUBE + HOLE)


def test_zarr_2s_default_fill_value_marks_no_zero():
    group = zarr.create_group("a.zarr", zarr_format=2)
    rain = np.where(HOLE, np.nan, CUBE * (CUBE > 100))
    group.create_array("rain", data=rain, fill_value=0, attributes={"_ARRAY_DIMENSIONS": ["time", "y", "x"]})
    volume = read_one("a.zarr")
    assert volume.no_data_mask() is None and "zeros count as data" in volume.notes[0]


def test_the_ome_folder_of_a_store_is_named():
    root = zarr.create_group("a.zarr", zarr_format=2)
    image = {"axes": [{"name": name} for name in "zyx"], "datasets": [{"path": "0"}]}
    root.create_group("0", attributes={"multiscales": [image]}).create_array("0", data=CUBE)
    root.create_group("OME")
    Path("a.zarr/OME/METADATA.ome.xml").write_text(ome(1, 4))
    assert "OME" in refilled("a.zarr", "b.zarr") and not refilled("a.zarr")
    assert Path("a.zarr/OME/METADATA.ome.xml").read_text() == ome(1, 4)


@pytest.mark.parametrize("place", ["start", "end"])
def test_a_shard_is_written_a_few_chunks_at_a_time(place, monkeypatch):
    shards = {"shape": (4, 4, 8), "index_location": place}
    zarr.create_array("a.zarr", shape=CUBE.shape, dtype="u1", chunks=(2, 2, 4), shards=shards)
    metadata = json.loads(Path("a.zarr/zarr.json").read_text())
    for module in (tree, raw):
        monkeypatch.setattr(module, "BLOCK_VOXELS", 32)
    sizes, data = [], BYTES * (np.arange(8) > 3)  # half of the chunks are empty
    tree.fill(
        Path("a.zarr"), LazyArray(data.shape, "u1", lambda box: sizes.append(data[box].size) or data[box])
    )
    np.testing.assert_array_equal(zarr.open_array("a.zarr")[:], data)
    assert max(sizes) <= 32 and json.loads(Path("a.zarr/zarr.json").read_text()) == metadata
    assert sorted(file.name for file in Path("a.zarr").iterdir()) == ["c", "zarr.json"]


def claiming_netcdf(coordinate):
    with netCDF4.Dataset("a.nc", "w") as file:
        for name, length in {"t": 20_000_000, "y": 8, "x": 8}.items():
            file.createDimension(name, length)
        file.createVariable("heat", "f4", ("t", "y", "x"), chunksizes=(1, 8, 8))
        if coordinate:
            file.createVariable("t", "f8", ("t",), chunksizes=(1,))


@pytest.mark.parametrize(
    ("name", "make", "cause"),
    [
        (
            "a.tif",
            lambda: tifffile.imwrite("a.tif", CUBE, description=ome(10**4, 2000), **GREY),
            "20,000,000",
        ),
        ("a.nc", lambda: claiming_netcdf(True), "20,000,000 values"),
        ("a.nc", lambda: claiming_netcdf(False), "never written"),
        ("a.zarr", lambda: zarr.zeros((99, 99, 99), chunks=(1, 1, 1), store="a.zarr"), "chunks of 1 voxel,"),
    ],
)
def test_a_small_file_with_vast_claims_is_refused(name, make, cause):
    make()
    with pytest.raises(FileError, match=cause):
        read(name, lazy=True)[0].data[:1]


@pytest.mark.parametrize("name", ["a.nii.gz", "a.zarr", "a.nc"])
def test_a_slow_read_shows_its_progress(name, monkeypatch):
    write(name, Volume(CUBE))
    if name == "a.zarr":
        zarr.create_array(name, data=CUBE, chunks=(1, 6, 8), overwrite=True)
    elif name == "a.nc":
        xarray.Dataset({"a": (("z", "y", "x"), CUBE)}).to_netcdf(
            name, encoding={"a": {"chunksizes": (1, 6, 8)}}
        )
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    monkeypatch.setattr(raw, "BLOCK_VOXELS", 48)
    heard = []
    with progress.watched(lambda fraction, words: heard.append(words)):
        np.testing.assert_array_equal(read_one(name).data, CUBE)
    assert name in heard[0]


def test_a_white_is_zero_geotiff_and_a_description_beside_tifffiles_own_are_kept():
    geotiff(data=BYTES[:1], photometric="miniswhite").close()
    assert not refilled("a.tif") and tags("a.tif", 262) == [0]
    tifffile.imwrite("b.tif", CUBE, description="second try", photometric="minisblack")
    assert not refilled("b.tif") and b"second try" in Path("b.tif").read_bytes()
