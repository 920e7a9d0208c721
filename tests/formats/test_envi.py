import numpy as np
import pytest
import spectral

from napari_nltfnn._formats import FileError, Volume, read_one, save_result, write

CUBE = np.arange(4 * 5 * 3, dtype=np.int16).reshape(4, 5, 3) * 7
WKT = '{PROJCS["UTM_Zone_33N",GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984"]]]}'
HEADER = f"""ENVI
description = {{Vol à Orléans,
  gain = 2}}
samples = 5
lines   = 4
bands = 3
header offset = 0
data type = 2
interleave = bsq
byte order = 0
map info = {{UTM, 1, 1, 500000.0, 4100000.0, 30.0, 20.0, 33, North, WGS-84, units=Meters}}
coordinate system string = {WKT}
wavelength units = Nanometers
wavelength = {{
 400.5, 500.25,
 600.125}}
"""
ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}


def cube_file(folder, header=HEADER, raw=None, data_name="cube.img", header_name="cube.hdr"):
    (folder / header_name).write_bytes(header if isinstance(header, bytes) else header.encode())
    (folder / data_name).write_bytes(CUBE.transpose(2, 0, 1).astype("<i2").tobytes() if raw is None else raw)
    return folder / header_name


@pytest.mark.parametrize("interleave", ORDERS)
@pytest.mark.parametrize("order", [0, 1])
def test_every_layout_gives_the_same_cube_and_is_written_back(interleave, order, tmp_path):
    header = HEADER.replace("bsq", interleave.upper()).replace("order = 0", f"order = {order}")
    raw = CUBE.transpose(ORDERS[interleave]).astype("<>"[order] + "i2").tobytes()
    volume = read_one(cube_file(tmp_path, header.replace("offset = 0", "offset = 7"), bytes(7) + raw))
    np.testing.assert_array_equal(volume.data, CUBE)
    assert volume.scale == (20, 30, 1)
    write(tmp_path / "out.hdr", volume)
    assert (tmp_path / "out.img").read_bytes() == raw
    image = spectral.envi.open(str(tmp_path / "out.hdr"))
    np.testing.assert_array_equal(image.open_memmap(), CUBE)
    assert image.bands.centers == [400.5, 500.25, 600.125] and image.bands.band_unit == "Nanometers"
    assert image.metadata["map info"][3:7] == ["500000.0", "4100000.0", "30.0", "20.0"]
    assert WKT in (tmp_path / "out.hdr").read_text()


@pytest.mark.parametrize(
    "header",
    [
        HEADER.replace("byte order = 0\n", ""),
        HEADER.replace("lines ", "; lines = 9 {\nlines ").replace(" 600.125", "; note\n 600.125"),
        HEADER + "sensor type =\ndata ignore value = \nbbl = {}\nfwhm = { }\n",
        HEADER.replace("\n", "\r\n"),
        HEADER.replace("\n", "\r"),
        "\n".join(
            f"{key.upper()}{eq}{rest}" for key, eq, rest in (x.partition("=") for x in HEADER.split("\n"))
        ),
        HEADER.encode("latin-1"),
        HEADER.encode("utf-8-sig"),
        HEADER.encode("utf-16"),
        "\n" + HEADER.replace("samples = 5", "\tsamples\t=5 ; columns").rstrip(),
    ],
    ids=lambda header: "",
)
def test_headers_as_people_write_them(header, tmp_path):
    volume = read_one(cube_file(tmp_path, header))
    write(tmp_path / "out.hdr", volume)
    back = read_one(tmp_path / "out.hdr")
    for one in (volume, back):
        np.testing.assert_array_equal(one.data, CUBE)
        assert one.wavelengths == (400.5, 500.25, 600.125) and one.scale == (20, 30, 1)
        assert one.no_data_mask() is None
        assert "Orléans" in one.header["fields"]["description"]


@pytest.mark.parametrize(
    ("data_name", "header_name"),
    [("cube", "cube.hdr"), ("cube.dat", "cube.dat.hdr"), ("CUBE.RAW", "CUBE.HDR"), ("a.v2", "a.v2.hdr")],
)
def test_either_file_of_the_pair_opens_the_cube(data_name, header_name, tmp_path):
    cube_file(tmp_path, data_name=data_name, header_name=header_name)
    for name in (data_name, header_name):
        np.testing.assert_array_equal(read_one(tmp_path / name).data, CUBE)


def test_overwriting_leaves_no_stale_data_file(tmp_path):
    path = cube_file(tmp_path, data_name="cube")
    save_result(path, read_one(path), CUBE + 1, overwrite=True)
    np.testing.assert_array_equal(read_one(path).data, CUBE + 1)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["cube", "cube.hdr"]


@pytest.mark.parametrize("lazy", [False, True])
def test_ignore_value_and_bad_bands_are_the_mask(lazy, tmp_path):
    volume = read_one(cube_file(tmp_path, HEADER + "data ignore value = 2.1e1\nbbl = {1, 1.0, 0}"), lazy=lazy)
    expected = CUBE == 21
    expected[..., 2] = True
    np.testing.assert_array_equal(volume.no_data_mask(), expected)


def test_what_was_filled_is_no_longer_marked_missing(tmp_path):
    extra = "data ignore value = 0\nbbl = {1, 0, 0}\ndata gain values = {2, 2, 2}\n"
    volume = read_one(cube_file(tmp_path, HEADER + extra))
    filled = CUBE == 0
    filled[..., 1] = True
    save_result(tmp_path / "out.hdr", volume, CUBE, filled=filled)
    back = read_one(tmp_path / "out.hdr")
    assert back.bad_slices == (2,) and back.data[0, 0, 0] == 1
    np.testing.assert_array_equal(back.data[~filled], CUBE[~filled])
    assert "gain" in (tmp_path / "out.hdr").read_text().split("map info")[1]
    mask = read_one(tmp_path / "out_filled_mask.hdr")
    np.testing.assert_array_equal(mask.data, filled)
    assert mask.no_data_mask() is None and mask.scale == volume.scale
    assert "data gain" not in (tmp_path / "out_filled_mask.hdr").read_text()


def test_the_header_survives_a_stay_in_zarr(tmp_path):
    volume = read_one(cube_file(tmp_path, HEADER + "data ignore value = 21\n"))
    write(tmp_path / "direct.hdr", volume)
    write(tmp_path / "stay.zarr", volume)
    write(tmp_path / "back.hdr", read_one(tmp_path / "stay.zarr"))
    assert (tmp_path / "back.hdr").read_text() == (tmp_path / "direct.hdr").read_text()
    assert "map position, wavelengths" in write(tmp_path / "bare.npy", volume).notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("ENVI\n", "", "first line"),
        ("samples = 5\n", "", "'samples'.*missing"),
        ("samples = 5", "samples = five", "'samples'.*five"),
        ("samples = 5", "samples = -5", "'samples'"),
        ("samples = 5", "samples = 0", "not empty"),
        ("samples = 5", "samples = 5\nsamples = 4", "twice"),
        ("samples = 5", "samples = 6", "truncated: expected 144 bytes, found 120"),
        ("samples = 5", "samples = 4", "does not match"),
        ("samples = 5", "samples = 99999999999999", "limits"),
        ("type = 2", "type = 1", "does not match"),
        ("type = 2", "type = 6", "complex"),
        ("type = 2", "type = 77", "data type"),
        ("bsq", "abc", "interleave"),
        ("order = 0", "order = 2", "byte order"),
        ("600.125}", "600.125", "close the value of 'wavelength'"),
        ("bands = 3", "bands = 3\nbbl = {1, 0}", "each of the 3 bands"),
        ("bands = 3", "bands = 3\ndata ignore value = none", "data ignore value"),
        ("bands = 3", "bands = 3\nfile compression = 1", "file compression"),
        ("bands = 3", "bands = 3\nmajor frame offsets = {4, 0}", "frame offsets"),
    ],
)
def test_a_wrong_header_is_refused_with_its_cause(old, new, message, tmp_path):
    with pytest.raises(FileError, match=message) as caught:
        read_one(cube_file(tmp_path, HEADER.replace(old, new)))
    assert "cube." in str(caught.value)


@pytest.mark.parametrize(("lost", "opened"), [("cube.img", "cube.hdr"), ("cube.hdr", "cube.img")])
def test_half_a_pair_names_the_other_half(lost, opened, tmp_path):
    cube_file(tmp_path)
    (tmp_path / lost).unlink()
    with pytest.raises(FileError, match=lost):
        read_one(tmp_path / opened)


@pytest.mark.parametrize("typed", ["bbl =\n{1, 0,\n1}", 'bbl = "{1, 0, 1}"', "bbl={\n1\n,0\n,1\n}"])
def test_lists_as_people_and_cameras_lay_them_out(typed, tmp_path):
    volume = read_one(cube_file(tmp_path, HEADER + typed))
    assert volume.bad_slices == (1,) and not volume.notes


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        (HEADER + "data ignore value: 7", "no =, such as 'data ignore value: 7'"),
        (HEADER.replace("30.0, 20.0", "30,5, 20,5"), "'map info' was ignored"),
        (HEADER.replace("400.5", "400,5"), "'wavelength' was ignored"),
    ],
    ids=["colon", "map", "wavelength"],
)
def test_what_cannot_be_understood_is_named_and_not_guessed(header, cause, tmp_path):
    volume = read_one(cube_file(tmp_path, header))
    (note,) = volume.notes
    assert cause in note and volume.scale in (None, (20, 30, 1))


def test_a_cameras_own_header_and_comments_stay_or_are_named(tmp_path):
    raw = b"HYSPEX\0\0" + CUBE.transpose(2, 0, 1).tobytes()
    header = HEADER.replace("offset = 0", "offset = 8\n;Lens = 17 mm")
    volume = read_one(cube_file(tmp_path, header, raw, "cube.hyspex"))
    assert not save_result(tmp_path / "cube.hdr", volume, CUBE, filled=CUBE > 9, overwrite=True).notes
    assert (tmp_path / "cube.hyspex").read_bytes() == raw and "\n;Lens = 17 mm\n" in (
        tmp_path / "cube.hdr"
    ).read_text("utf-8")
    np.testing.assert_array_equal(spectral.envi.open(str(tmp_path / "cube.hdr")).open_memmap(), CUBE)
    assert (tmp_path / "cube_filled_mask.img").stat().st_size == CUBE.size
    assert "embedded header" in write(tmp_path / "out.bil", volume).notes[0]
    assert "comments (;Lens" in write(tmp_path / "out.npy", volume).notes[0]


@pytest.mark.parametrize("text", ["nm\ndata ignore value = 7", "{nm", "nm}\rdata ignore value = 7\x1b"])
def test_names_and_units_stay_text(text, tmp_path):
    bands = {"wavelengths": (1, 2, 3), "wavelength_unit": text, "band_names": (text,) * 3}
    write(tmp_path / "a.hdr", Volume(CUBE, axes="YXC", scale=(2, 2, 1), units=(text, text, ""), **bands))
    fields = spectral.envi.read_envi_header(str(tmp_path / "a.hdr"))
    assert "data ignore value" not in fields and len(fields["wavelength"]) == len(fields["band names"]) == 3
    assert b"\x1b" not in (tmp_path / "a.hdr").read_bytes()


def test_the_header_of_an_exported_tiff_is_neither_misread_nor_replaced(tmp_path):
    volume = read_one(cube_file(tmp_path))
    header = cube_file(tmp_path, HEADER + "file type = TIFF", bytes(500), "scene.tif", "scene.hdr")
    with pytest.raises(FileError, match="Open the TIFF"):
        read_one(header)
    with pytest.raises(FileError, match=r"also describes scene\.tif"):
        write(tmp_path / "scene.img", volume, overwrite=True)
