"""Masks, marks and limits through the command, whole and in tiles."""

import io
import json
import sys
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import xarray
from PIL import Image
from scipy import ndimage
from volumes import gaps, rmse, smooth_volume

from napari_nltfnn import complete, find_damage
from napari_nltfnn._algebra.threads import Workers
from napari_nltfnn._cli import main
from napari_nltfnn._completion import limits
from napari_nltfnn._formats import Volume, read_one, write
from napari_nltfnn._settings import Settings
from napari_nltfnn._settings_file import load_settings

TRUTH = smooth_volume((5, 24, 28))
ROWS, COLUMNS = np.indices(TRUTH.shape[1:])
SPOT = np.hypot(ROWS - 10, COLUMNS - 9) < 3.5
QUICK = "--method tnn --max-iterations 2"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("in.tif", TRUTH, imagej=True, metadata={"axes": "ZYX"})
    np.save("spot.npy", SPOT)


def run(line):
    return main(["complete", *line.split()])


def filled_by(flags, source="in.tif"):
    assert run(f"{source} out.npy {flags} {QUICK} --save-mask --overwrite") == 0
    return np.load("out_filled_mask.npy") != 0


def picture(paint, background):
    return Image.fromarray(np.where(SPOT[..., None], paint, background).astype("u1").squeeze())


def with_palette(colours):
    image = Image.fromarray(SPOT.astype("u1"))
    image.putpalette(colours)
    return image


@pytest.mark.parametrize(
    ("name", "image", "options", "note"),
    [
        ("grey.jpg", picture([255], [0]), {"quality": 98}, "not binary"),
        ("red.jpg", picture([255, 0, 0], [0, 0, 0]), {"subsampling": 0}, "not binary"),
        ("black on clear.png", picture([0, 255], [0, 0]), {}, None),
        ("glaze.png", picture([9, 200, 9, 100], [255, 255, 255, 0]), {}, None),
        ("glaze.tif", picture([0, 0, 0, 255], [255, 255, 255, 0]), {}, None),
        ("red on white.bmp", picture([255, 0, 0], [255, 255, 255]), {}, "no black background"),
        ("palette.png", with_palette([68, 1, 84, 253, 231, 37]), {}, "no black background"),
        ("clear palette.png", with_palette([255, 255, 255, 0, 0, 0]), {"transparency": 0}, None),
    ],
)
def test_a_painted_picture_marks_its_paint(name, image, options, note, capsys):
    image.save(name := name.replace(" ", "_"), **options)
    assert (filled_by(f"--mask {name}") == SPOT).all()
    said = capsys.readouterr().err
    assert f"mask {name}" not in said if note is None else note in said


def test_what_the_reader_says_of_a_mask_is_passed_on(capsys):
    exif = Image.Exif()
    exif[0x0112] = 3  # shown upside down
    picture([255], [0]).save("turned.png", exif=exif)
    assert (filled_by("--mask turned.png") == SPOT).all()
    (note,) = read_one("turned.png").notes
    assert note in capsys.readouterr().err


def test_colour_masks_on_a_stack_and_on_a_colour_image(capsys):
    tifffile.imwrite(
        "stack.tif",
        np.stack([picture([255, 40, 0], [0] * 3)] * 5),
        photometric="rgb",
        metadata={"axes": "ZYXS"},
    )
    assert (filled_by("--mask stack.tif") == SPOT).all()
    Image.fromarray(np.uint8(255 * TRUTH[:3].transpose(1, 2, 0))).save("photo.png")
    picture([255, 40, 0], [0] * 3).save("orange.png")
    assert (filled_by("--mask orange.png", "photo.png") == SPOT[..., None]).all()
    picture([255, 0, 0], [0] * 3).save("red.png")
    assert filled_by("--mask red.png", "photo.png").sum(axis=(0, 1)).tolist() == [SPOT.sum(), 0, 0]
    assert capsys.readouterr().err.count("pure colours") == 1


def test_a_mask_file_with_its_own_no_data_or_one_flag_a_band():
    write("mask.hdr", Volume(np.where(ROWS > 20, 255, SPOT).astype("u1"), axes="YX", nodata=255))
    np.save("bands.npy", bands := np.arange(5) == 3)
    assert (filled_by("--mask mask.hdr --mask bands.npy") == SPOT | bands[:, None, None]).all()


def test_a_mask_in_another_orientation_marks_the_same_place_in_the_world():
    hole = np.broadcast_to(SPOT, TRUTH.shape).T
    nibabel.Nifti1Image(TRUTH.T, np.eye(4)).to_filename("in.nii")
    mask = nibabel.Nifti1Image(np.where(hole, 1, np.float32("nan")), np.eye(4))
    mask.as_reoriented([[1, -1], [0, 1], [2, 1]]).to_filename("mask.nii")
    np.testing.assert_array_equal(filled_by("--mask mask.nii", "in.nii"), hole)


@pytest.mark.parametrize("dimension", ["time", "y", "x"])
@pytest.mark.parametrize("power", [1, 2], ids=["even", "uneven"])
def test_a_mask_whose_coordinates_run_backwards_marks_the_same_places(dimension, power):
    coords = {
        name: 10.0 + np.arange(n) ** power for name, n in zip(("time", "y", "x"), TRUTH.shape, strict=True)
    }
    hole = SPOT & (np.arange(5) == 1)[:, None, None]
    xarray.DataArray(TRUTH, coords, name="heat").to_netcdf("in.nc")
    xarray.DataArray(hole.astype("i1"), coords, name="bad").sortby(dimension, False).T.to_netcdf("mask.nc")
    np.testing.assert_array_equal(filled_by("--mask mask.nc", "in.nc"), hole)


@pytest.mark.parametrize("flags", ["--mask spot.npy", "--nodata 7 --nodata 8"])
def test_a_files_own_no_data_is_never_evidence(flags, capsys):
    beside = (abs(ROWS - 10) < 3) & (abs(COLUMNS - 14) < 3) & ~SPOT
    data = np.where(beside, np.float32(-9999), np.where(SPOT, np.float32(7 + ROWS % 2), TRUTH))
    write("in.zarr", Volume(data, nodata=-9999))
    assert run(f"in.zarr out.npy {flags}") == 0
    result = np.load("out.npy")
    assert rmse(result, TRUTH, np.s_[:, SPOT]) < 0.05 and (result[:, beside] == -9999).all()
    assert "no fill is made from them" in capsys.readouterr().err


def test_found_damage_is_filled_beside_the_mask_and_listed():
    truth = smooth_volume((10, 24, 28)) + 1 + np.random.default_rng(0).normal(0, 0.005, (10, 24, 28))
    data = truth.copy()
    data[4, :, 20] = 0
    np.save("in.npy", data)
    assert run("in.npy out.npy --find-damage --mask spot.npy --save-mask --report r.json") == 0
    damage = find_damage(data)
    np.testing.assert_array_equal(np.load("out_filled_mask.npy"), damage.mask | SPOT)
    assert rmse(np.load("out.npy"), truth, data == 0) < 0.03
    assert json.loads(Path("r.json").read_text())["damage"] == list(map(str, damage.findings))


@pytest.mark.parametrize("budget", ["", "--memory 500kB"])
def test_the_search_for_damage_skips_what_is_left_and_the_files_own_no_data(budget):
    data = smooth_volume((10, 24, 28)) + 1 + np.random.default_rng(0).normal(0, 0.005, (10, 24, 28))
    data[4, :, 20], data[2, 15:18, 3:6] = 0, -9999
    data[:, SPOT] = np.where(gaps(data.shape, 0.02), 50, 1)[:, SPOT]
    write("in.zarr", Volume(data, nodata=-9999))
    line = "in.zarr out.npy --find-damage --nodata 7 --leave spot.npy --save-mask --report r.json"
    assert run(f"{line} {QUICK} {budget}") == 0
    np.testing.assert_array_equal(np.load("out_filled_mask.npy"), data == 0)
    assert len(json.loads(Path("r.json").read_text())["damage"]) == 1


def test_reports_and_settings_keep_the_limits():
    np.save("leave.npy", ROWS < 9)
    limited = "--max-distance 1.5 --bounds none 0.4"
    assert (
        run(
            f"in.tif a.npy --mask spot.npy --leave leave.npy {limited} --save-settings s.json --report r.json"
        )
        == 0
    )
    assert load_settings("s.json") == Settings(max_distance=1.5, bounds=(None, 0.4))
    report = json.loads(Path("r.json").read_text())
    assert (report["mask"], report["leave"]) == (["spot.npy"], ["leave.npy"])
    again = complete(TRUTH, SPOT, leave=ROWS < 9, **report["settings"])
    assert again.filled.sum() == report["filled_voxels"] and again.data[again.filled].max() <= 0.4


def test_a_comparison_takes_the_same_flags(monkeypatch):
    monkeypatch.setattr("napari_nltfnn._comparison.study.write_figures", lambda *arguments: None)
    np.save("in.npy", np.where(ROWS < 4, np.float32(-9999), TRUTH))
    np.save("leave.npy", ROWS < 4)
    line = "compare in.npy --leave leave.npy --bounds 0.2 0.8 --sampling-rate 0.7 --methods tnn --out c"
    assert main(line.split()) == 0
    with np.load(next(Path("c/runs").iterdir())) as saved:
        data, scores = saved["data"], dict(zip(saved["score_names"], saved["scores"], strict=True))
    filled = (np.random.default_rng(0).random(TRUTH.shape) >= 0.7) & (ROWS >= 4)
    assert (data[:, :4] == -9999).all() and 0.2 <= data[filled].min() < data[filled].max() <= 0.8
    assert scores["psnr_filled"] == pytest.approx(
        20 * np.log10(TRUTH[:, 4:].max() / rmse(data, TRUTH, filled))
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_library_the_command_and_tiles_fill_the_same_voxels_and_keep_the_rest(seed):
    random = np.random.default_rng(seed)
    shape = tuple(
        random.permutation([*random.integers(30, 44, 2), *random.integers(1, 5, seed % 3)]).tolist()
    )
    dtype = np.dtype(random.choice(["u1", "i2", ">u2", "i8", "f4", ">f8"]))
    data = (smooth_volume(shape, seed=seed) * 90 + 10).astype(dtype)

    def patches(share):
        field = ndimage.uniform_filter(random.random(shape), random.choice([1, 9]))
        return field < np.quantile(field, share)

    marked, coded, painted, leave = (
        patches(share) & (random.random() < 0.7) for share in (0.1, 0.1, 0.3, 0.15)
    )
    data[coded] = random.choice([2, 3], coded.sum())
    data[marked] = 1
    if dtype.kind == "f":
        data[patches(0.05)] = np.nan
    distance, bounds = random.choice([None, 1, 2.5]), [None, (30, 70)][seed % 2]
    write("in.zarr", Volume(data, nodata=1))
    np.save("mask.npy", painted * random.choice([1, 255]))
    np.save("leave.npy", leave)
    given = painted.any() or coded.any()
    flags = "--mask mask.npy " * bool(painted.any()) + "--nodata 2 --nodata 3 " * bool(coded.any())
    flags += f"--max-distance {distance} " * bool(distance) + "--bounds 30 70 " * bool(bounds)
    # The hold-out takes most of the time, so it runs once for each number of axes.
    flags += "--no-holdout " * (seed >= 3)

    missing = (painted | np.isin(data, [2, 3]) if given else data == 1) | np.isnan(data)
    unknown = missing | leave | (data == 1)
    expected = missing & ~leave & (ndimage.distance_transform_edt(unknown) <= (distance or np.inf))
    keywords = {"max_distance": distance, "bounds": bounds, "max_iterations": 1, "holdout": seed < 3}
    library = complete(data, missing, leave=unknown & ~missing | leave, **keywords)
    outcomes = [(library.data, library.filled)]
    tile = tuple(min(length, 26) for length in shape)
    memory = limits.memory_needed(tile, dtype, Settings()) / 0.84e3
    for name, budget in (("whole", ""), ("tiled", f"--memory {memory:f}kB")):
        line = f"in.zarr {name}.npy {flags} --leave leave.npy --max-iterations 1 {budget} --save-mask"
        assert run(f"{line} --report {name}.json") == 0
        assert ("tiles" in json.loads(Path(f"{name}.json").read_text())["parameters"]) == bool(budget)
        outcomes.append((read_one(f"{name}.npy").data, np.load(f"{name}_filled_mask.npy") != 0))
    low, high = bounds or (0, np.inf)
    for result, filled in outcomes:
        np.testing.assert_array_equal(filled, expected)
        assert result.dtype.name == dtype.name
        assert result.astype(dtype)[~filled].tobytes() == data[~filled].tobytes()
        assert ((low <= result[filled]) & (result[filled] <= high)).all()


@pytest.mark.parametrize(
    "line",
    [
        "complete in.tif out.npy --mask spot.npy",
        "complete in.tif out.npy --mask spot.npy --memory 175kB",
        "compare in.tif --methods tnn --out c",
    ],
)
def test_threads_are_limited_as_asked(line, monkeypatch):
    counts, start = set(), Workers.__init__

    def counting(self, *arguments):
        start(self, *arguments)
        counts.add(self.count)

    monkeypatch.setattr(Workers, "__init__", counting)
    monkeypatch.setattr("napari_nltfnn._comparison.study.write_figures", lambda *arguments: None)
    assert main([*line.split(), "--max-iterations", "1", "--threads", "37"]) == 0
    assert counts - {1} == {37}
    assert main([*line.split(), "--threads", "0"]) == 2


def test_a_console_that_cannot_show_a_name_does_not_fail_the_run(monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert run(f"in.tif 扫描.npy --mask spot.npy {QUICK} --report r.json") == 0
    console.seek(0)
    assert "voxels filled" in console.read() and console.errors == "strict"
    assert json.loads(Path("r.json").read_text("utf-8"))["output"] == "扫描.npy"


def test_wildcards_that_the_shell_left_are_expanded(capsys):
    Path("scans[1]").mkdir()
    for name in ("a", "b"):
        np.save(f"scans[1]/{name}.npy", np.where(gaps(TRUTH.shape), np.nan, TRUTH))
    assert run(f"scans[1]/*.npy done {QUICK}") == 0
    assert sorted(path.name for path in Path("done").iterdir()) == ["a.npy", "b.npy"]
    assert run("*.nii done") == 1 and "*.nii" in capsys.readouterr().err


def test_what_a_save_could_not_keep_is_told_and_reported(capsys):
    write("in.hdr", Volume(TRUTH, axes="CYX", wavelengths=(400, 410, 420, 430, 440)))
    assert run(f"in.hdr out.npy --sampling-rate 0.5 {QUICK} --quiet --report r.json") == 0
    assert "wavelengths" in capsys.readouterr().err
    assert "wavelengths" in " ".join(json.loads(Path("r.json").read_text())["warnings"])
