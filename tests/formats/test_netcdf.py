"""NetCDF and xarray's zarr stores, written and read back by xarray and the NetCDF library."""

import os

import netCDF4
import nibabel
import numpy as np
import pytest
import rasterio
import xarray

from napari_nltfnn._cli import main
from napari_nltfnn._formats import FileError, read, read_one, save_result, write
from napari_nltfnn._gui.viewer import io

pytestmark = pytest.mark.filterwarnings(
    "ignore:Consolidated metadata", "ignore:.*does not have a Zarr V3 spec"
)

TIMES, ROWS, COLUMNS = np.indices((6, 10, 12))
HEAT = 280 + TIMES + 0.5 * ROWS + 0.25 * COLUMNS
HOLE = (TIMES == 2) & (abs(ROWS - 4) < 2) & (abs(COLUMNS - 5) < 2)
PACKED = {"dtype": "int16", "scale_factor": 0.01, "add_offset": 273.0, "_FillValue": -32768}
FLOATS = {"dtype": "float32", "_FillValue": -9999.0}


def ocean():
    dataset = xarray.Dataset(
        {
            "heat": (("time", "lat", "lon"), np.where(HOLE, np.nan, HEAT), {"units": "K"}),
            "depth": (("lat", "lon"), ROWS[0] * 10.0),
            "time_bounds": (("time", "ends"), np.arange(12).reshape(6, 2)),
        },
        {
            "time": (
                "time",
                [0, 31, 59, 90, 120, 151],
                {"units": "days since 2021-01-01", "calendar": "noleap", "bounds": "time_bounds"},
            ),
            "lat": ("lat", np.float32(40 + 0.1 * np.arange(10)), {"units": "degrees_north"}),
            "lon": ("lon", np.float32(-5 + 0.1 * np.arange(12)), {"units": "degrees_east"}),
        },
        {"title": "Mer Méditerranée", "orbits": np.array([1, 2], "int16")},
    )
    return dataset


def opened(path, **options):
    with xarray.open_dataset(
        path, engine="zarr" if path.suffix == ".zarr" else "netcdf4", **options
    ) as dataset:
        return dataset.load()


def assert_whole(source, result):
    before, after = opened(source), opened(result)
    np.testing.assert_allclose(after.heat, HEAT, atol=0.5)
    after["heat"] = after.heat.where(~HOLE).assign_attrs(after.heat.attrs)
    xarray.testing.assert_identical(after, before)
    for name in before.variables:
        old, new = ({**opened(path)[name].encoding, "source": ""} for path in (source, result))
        assert repr(old) == repr(new)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (
            "a.nc",
            {
                "encoding": {"heat": FLOATS | {"zlib": True, "chunksizes": (1, 5, 6)}},
                "unlimited_dims": ["time"],
            },
        ),
        ("a.nc", {"encoding": {"heat": PACKED}, "format": "NETCDF3_CLASSIC", "unlimited_dims": ["time"]}),
        ("a.zarr", {"encoding": {"heat": FLOATS}, "zarr_format": 2}),
        ("a.zarr", {"encoding": {"heat": FLOATS}, "zarr_format": 3}),
        ("a.zarr", {"encoding": {"heat": PACKED | {"chunks": (2, 5, 6)}}, "zarr_format": 3}),
    ],
)
def test_a_dataset_goes_through_the_command_and_comes_back_whole(name, options, tmp_path, capsys):
    source, result = tmp_path / name, tmp_path / f"out{name}"
    (ocean().to_netcdf if name.endswith(".nc") else ocean().to_zarr)(source, **options)
    assert main(["complete", str(source), str(result), "--save-mask", "--quiet"]) == 0
    assert "does not keep" not in capsys.readouterr().err
    assert_whole(source, result)
    mask = opened(result.with_stem(f"{result.stem}_filled_mask")).filled_mask
    xarray.testing.assert_equal(mask.astype(bool), opened(source).heat.isnull())


def test_a_netcdf_file_goes_through_the_viewer_and_comes_back_whole(viewer, tmp_path):
    ocean().to_netcdf(tmp_path / "a.nc", encoding={"heat": FLOATS})
    depth, heat = viewer.open(tmp_path / "a.nc", plugin="napari-nltfnn")
    assert (heat.name, depth.name, heat.axis_labels) == ("a heat", "a depth", ("time", "lat", "lon"))
    assert io.coordinate(heat, 0) == ((0, 31, 59, 90, 120, 151), "days since 2021-01-01", "time")
    assert heat.data_to_world((0, 9, 0))[1] < heat.data_to_world((0, 0, 0))[1]  # north is up
    np.testing.assert_array_equal(io.no_data_mask(heat), HOLE)
    assert not save_result(tmp_path / "b.nc", io.volume_of(heat), np.float32(HEAT), filled=HOLE).notes
    heat.data = np.float32(HEAT)
    heat.save(str(tmp_path / "c.nc"), plugin="napari-nltfnn")
    for name in ("b.nc", "c.nc"):
        assert_whole(tmp_path / "a.nc", tmp_path / name)


def test_an_emit_scene_has_its_wavelengths_and_keeps_its_groups(viewer, tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, length in (("downtrack", 10), ("crosstrack", 12), ("bands", 6)):
            file.createDimension(name, length)
        cube = file.createVariable("reflectance", "f4", tuple(file.dimensions), fill_value=-9999)
        cube[:] = np.where(HOLE, -9999, HEAT).transpose(1, 2, 0)
        waves = file.createGroup("sensor_band_parameters").createVariable("wavelengths", "f4", ("bands",))
        waves[:], waves.units = [400, 500, 600, 750, 800, 900], "nm"
        file.createGroup("location").createVariable("lat", "f8", ("downtrack", "crosstrack"))[:] = ROWS[0]
    (volume,) = read(tmp_path / "a.nc")
    assert (volume.axes, volume.slice_axis) == ("YXC", 2)
    assert volume.coordinate(2) == ((400, 500, 600, 750, 800, 900), "nm", "wavelength")
    assert not save_result(
        tmp_path / "a.nc", volume.slices_first(), np.float32(HEAT), filled=HOLE, overwrite=True
    ).notes
    with netCDF4.Dataset(tmp_path / "a.nc") as file:
        np.testing.assert_array_equal(file["reflectance"][:], HEAT.transpose(1, 2, 0))
        np.testing.assert_array_equal(file["location/lat"][:], ROWS[0])
    assert "location/lat" in write(tmp_path / "b.hdr", volume).notes[0]
    viewer.open(tmp_path / "a.nc", plugin="napari-nltfnn")
    viewer._new_labels()
    viewer.layers[-1].save(str(tmp_path / "mask.nc"), plugin="napari-nltfnn")
    assert opened(tmp_path / "mask.nc").mask.dims == ("downtrack", "crosstrack", "bands")


def test_every_way_to_mark_a_missing_value_counts(tmp_path):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        for name, length in zip(("time", "y", "x"), HEAT.shape, strict=True):
            file.createDimension(name, length)
        two = file.createVariable("two", "i2", tuple(file.dimensions), fill_value=-1)
        two[:], two.missing_value = np.where(HOLE, -1 - ROWS % 2, HEAT), np.int16(-2)
        unsigned = file.createGroup("g").createVariable(
            "unsigned", "i1", tuple(file.dimensions), fill_value=-1
        )
        unsigned[:], unsigned._Unsigned = np.uint8(np.where(HOLE, 255, 200)).view("i1"), "true"
        file.createVariable("unwritten", "f4", tuple(file.dimensions))[[0, 1, 3, 4, 5]] = 1
        file.createVariable("ranged", "i2", tuple(file.dimensions))[:] = np.where(HOLE, 32000, HEAT)
        file["ranged"].valid_range = np.int16([0, 400])
        expected = {name: file[name][:].mask for name in ("two", "g/unsigned", "unwritten", "ranged")}
    for name, mask in expected.items():
        assert mask.any()
        np.testing.assert_array_equal(read_one(tmp_path / "a.nc", name).no_data_mask(), mask)
    write(tmp_path / "b.nc", read_one(tmp_path / "a.nc", "g/unsigned"))
    assert opened(tmp_path / "b.nc", group="g").unsigned.max() == 200


def test_a_dataset_in_another_format_keeps_its_place_and_its_time(tmp_path):
    ocean().to_netcdf(tmp_path / "a.nc", encoding={"heat": PACKED})
    volume = read_one(tmp_path / "a.nc")
    assert "depth" in write(tmp_path / "b.zarr", volume).notes[0]
    xarray.testing.assert_equal(opened(tmp_path / "b.zarr").heat, opened(tmp_path / "a.nc").heat)
    assert "scale and offset" in write(tmp_path / "b.tif", volume).notes[0]
    with rasterio.open(tmp_path / "b.tif") as file:
        assert file.crs.to_epsg() == 4326 and np.allclose(file.xy(9, 11), (-3.9, 40.9))
    write(tmp_path / "b.nii", volume)
    assert nibabel.load(tmp_path / "b.nii").shape == (12, 10, 1, 6)


def test_gdal_finds_the_place_of_a_scene_saved_as_netcdf(tmp_path):
    place = {"crs": rasterio.CRS.from_epsg(32633), "transform": rasterio.Affine(30, 0, 4e5, 0, -30, 52e5)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 12, 10, 6, dtype="float32", **place) as file:
        file.write(np.float32(HEAT))
    write(tmp_path / "a.nc", read_one(tmp_path / "a.tif"))
    with rasterio.open(tmp_path / "a.nc") as file:
        assert (file.crs, file.transform) == tuple(place.values())
        np.testing.assert_array_equal(file.read(), HEAT)


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_file_is_named(kind, tmp_path):
    ocean().to_netcdf(path := tmp_path / "scan.nc", format=kind)
    os.truncate(path, path.stat().st_size * 2 // 3)
    with pytest.raises(FileError, match=r"scan\.nc"):
        read(path)


def test_a_plain_install_says_what_to_install_and_still_reads_zarr(tmp_path, without):
    ocean().to_netcdf(tmp_path / "a.nc")
    ocean().to_zarr(tmp_path / "a.zarr")
    without("xarray", "netCDF4")
    volume = read_one(tmp_path / "a.zarr")
    assert "[all]" in volume.notes[0] and np.array_equal(np.isnan(volume.data), HOLE)
    for attempt in (lambda: read(tmp_path / "a.nc"), lambda: write(tmp_path / "b.nc", volume)):
        with pytest.raises(FileError, match=r"pip install .napari-nltfnn\[all\]"):
            attempt()


@pytest.mark.parametrize("version", [2, 3])
def test_xarrays_fill_value_counts_in_a_variable_opened_alone_and_without_xarray(version, tmp_path, without):
    ocean().to_zarr(tmp_path / "a.zarr", encoding={"heat": FLOATS}, zarr_format=version)
    without("xarray")
    for path in (tmp_path / "a.zarr", tmp_path / "a.zarr" / "heat"):
        volume = read_one(path)
        assert volume.nodata == -9999
        np.testing.assert_array_equal(volume.no_data_mask(), HOLE)


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_the_uncertainty_of_packed_values_decodes_to_their_unit(suffix, tmp_path):
    ocean().to_netcdf(tmp_path / "a.nc", encoding={"heat": PACKED})
    volume = read_one(tmp_path / "a.nc")
    saved = save_result(tmp_path / f"b{suffix}", volume, volume.data, uncertainty=np.float32(50 * HOLE))
    errors = opened(saved.paths[1]).uncertainty
    assert errors.units == "K" and np.allclose(errors, 0.5 * HOLE)
