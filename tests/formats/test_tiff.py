import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_nltfnn._formats import FileError, Volume, read, read_one, save_result, write

STACK = np.random.default_rng(0).integers(0, 60000, (5, 2, 6, 7), np.uint16)


def test_imagej_keeps_axes_voxel_size_and_its_notes(tmp_path):
    table = np.tile(np.arange(256, dtype=np.uint8), (3, 1))
    metadata = {"axes": "ZCYX", "spacing": 3.0, "unit": "\\u00B5m", "Info": "lens 40×", "LUTs": [table] * 2}
    tifffile.imwrite(
        tmp_path / "a.tif", STACK, imagej=True, resolution=(4, 2), metadata=metadata, byteorder=">"
    )
    volume = read_one(tmp_path / "a.tif")
    assert (volume.axes, volume.scale, volume.units[0]) == ("ZCYX", (3, 1, 0.5, 0.25), "µm")
    save_result(tmp_path / "b.tif", volume, volume.data, filled=STACK > 9, uncertainty=np.float32(STACK))
    for name in ("b.tif", "b_filled_mask.tif", "b_uncertainty.tif"):
        with tifffile.TiffFile(tmp_path / name) as file:
            assert file.series[0].axes == "ZCYX" and file.pages[0].resolution == (4, 2)
            assert all(file.imagej_metadata[key] == metadata[key] for key in ("spacing", "unit", "Info"))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "b.tif"), STACK, strict=True)


@pytest.mark.parametrize("axes", ["ZCYX", "TZYX", "CZYX"])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_ome_keeps_what_its_xml_says(axes, compression, tmp_path):
    names = [f"dye {index} é" for index in range(STACK.shape[axes.index("C")] if "C" in axes else 1)]
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 3.0, "PhysicalSizeZUnit": "nm"}
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(STACK[0, 0], metadata={"Name": "overview"})
        metadata = {"axes": axes, "Name": "cell", "Channel": {"Name": names}, **sizes}
        file.write(STACK, metadata=metadata, compression=compression)
    assert len(read(tmp_path / "a.ome.tif")) == 2
    volume = read_one(tmp_path / "a.ome.tif", "series1", lazy=True)
    assert (volume.axes, volume.along("Z"), volume.along("X")) == (axes, (3, "nm"), (0.25, "µm"))
    np.testing.assert_array_equal(volume.data[1:3, :, 2:], STACK[1:3, :, 2:])
    save_result(tmp_path / "b.tif", volume, volume.data, uncertainty=np.float32(STACK))
    for name in ("b.tif", "b_uncertainty.tif"):
        with tifffile.TiffFile(tmp_path / name) as file:
            assert (file.series[0].kind, file.series[0].axes, file.series[0].name) == ("ome", axes, "cell")
            np.testing.assert_array_equal(file.asarray(), STACK)
            pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
            assert sizes.items() <= pixels.items() and names[-1] in file.ome_metadata


@pytest.mark.parametrize("planes", ["contig", "separate"])
def test_without_rasterio_a_geotiff_keeps_its_tags_and_offers_its_no_data(planes, tmp_path, without):
    without("rasterio")
    cube = np.float32(STACK[:, 0])
    cube[1, 2, 3] = -9999
    tags = [
        (33550, 12, 3, (30.0, 30.0, 0.0), True),
        (34737, 2, 0, "WGS 84|", True),
        (42113, 2, 0, "-9999", True),
    ]
    options = {"photometric": "minisblack", "planarconfig": planes, "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", cube, extratags=tags, **options)
    volume = read_one(tmp_path / "a.tif")
    np.testing.assert_array_equal(volume.no_data_mask(), cube == -9999)
    write(tmp_path / "b.tif", volume.slices_first())
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        (page,) = file.pages
        assert (page.tags[33550].value, page.tags[34737].value, page.nodata) == (
            (30, 30, 0),
            "WGS 84|",
            -9999,
        )
        np.testing.assert_array_equal(page.asarray(), cube)


@pytest.mark.parametrize("count", [1, 3, 5])
@pytest.mark.parametrize("options", [{"metadata": None}, {}, {"metadata": None, "compression": "lzw"}])
def test_plain_pages_are_slices(count, options, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for page in STACK[:count, 0]:
            file.write(page, resolution=(20, 20), resolutionunit="CENTIMETER", **options)
    write(tmp_path / "b.tif", read_one(tmp_path / "a.tif"))
    back = read_one(tmp_path / "b.tif")
    assert back.axes == ("ZYX" if count > 1 else "YX") and back.along("X") == (0.05, "cm")
    np.testing.assert_array_equal(back.data, STACK[:count, 0].squeeze())


def test_an_imagej_description_that_is_not_ascii_can_be_written_back(tmp_path):
    description = "ImageJ=1.54\nimages=5\nslices=5\nunit=µm\nzunit=Å\nspacing=3\n".encode()
    tifffile.imwrite(tmp_path / "a.tif", STACK[:, 0], description=description, metadata=None)
    write(tmp_path / "b.tif", read_one(tmp_path / "a.tif"))
    assert read_one(tmp_path / "b.tif").units == ("Å", "µm", "µm")


def test_grey_with_alpha_is_one_picture_and_not_two_bands(tmp_path):
    Image.fromarray(np.uint8(STACK[0].transpose(1, 2, 0) % 256)).save(tmp_path / "a.tif")
    volume = read_one(tmp_path / "a.tif")
    write(tmp_path / "b.tif", volume)
    with Image.open(tmp_path / "b.tif") as back:
        assert (volume.axes, back.mode) == ("YXS", "LA") and np.array_equal(back, volume.data)


def test_a_stack_one_column_wide_keeps_its_slices(tmp_path):
    write(tmp_path / "a.tif", Volume(STACK[:, 0, :, :1], axes="ZYX"))
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "a.tif"), STACK[:, 0, :, :1], strict=True)


def test_a_lost_file_of_a_spread_ome_tiff_is_a_gap_and_the_others_are_not_orphaned(tmp_path):
    names = [f"urn:uuid:0000000{z}-0000-0000-0000-000000000000" for z in range(5)]
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="z{z}.ome.tif">{name}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    for z in (0, 1, 3, 4):
        xml = (
            f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{names[z]}">'
            '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="7" '
            f'SizeY="6" SizeZ="5" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"z{z}.ome.tif", STACK[z, 0], description=xml, metadata=None)
    volume = read_one(tmp_path / "z0.ome.tif")
    gap = volume.no_data_mask()
    assert gap.all(axis=(1, 2)).tolist() == [False, False, True, False, False]
    assert not save_result(tmp_path / "all.ome.tif", volume, STACK[:, 0], filled=gap).notes
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "all.ome.tif"), STACK[:, 0])
    with pytest.raises(FileError, match=r"z1\.ome\.tif"):
        write(volume.path, volume, overwrite=True)
