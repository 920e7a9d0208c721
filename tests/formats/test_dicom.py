"""DICOM as archives send it, checked through nibabel and against pydicom's own samples."""

import shutil
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid

from napari_nltfnn._formats import FileError, read, read_one, write

SAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"
SERIES = np.random.default_rng(0).integers(-900, 2000, (3, 5, 6, 8)).astype("int16")


def image(pixels, place, number, **tags):
    one = pydicom.Dataset()
    one.set_pixel_data(pixels, "MONOCHROME2", 16)
    one.SOPClassUID, one.SeriesInstanceUID, one.InstanceNumber = uid.MRImageStorage, "2.25.7", number
    one.ImageOrientationPatient, one.ImagePositionPatient = [1, 0, 0, 0, 1, 0], [-20, -30, 3 * place]
    one.PixelSpacing = [1.5, 1.5]
    one.update(tags)
    return one


def saved(folder, images):
    folder.mkdir(parents=True, exist_ok=True)
    images = list(images)
    for name, one in zip(np.random.default_rng(1).permutation(len(images)), images, strict=True):
        one.save_as(folder / f"{name}.dcm", enforce_file_format=True)
    return folder


def stack(**tags):
    return [image(pixels, place, place + 1, **tags) for place, pixels in enumerate(SERIES[0])]


ENCODERS = {
    uid.JPEGLosslessSV1: lambda pixels: imagecodecs.jpeg8_encode(
        pixels.view("u2"), lossless=True, predictor=1, bitspersample=16
    ),
    uid.JPEGLossless: lambda pixels: imagecodecs.jpeg8_encode(
        pixels.view("u2"), lossless=True, predictor=6, bitspersample=16
    ),
    uid.JPEGLSLossless: lambda pixels: imagecodecs.jpegls_encode(pixels.view("u2")),
    uid.JPEG2000Lossless: lambda pixels: imagecodecs.jpeg2k_encode(
        pixels, codecformat="j2k", reversible=True
    ),
}


@pytest.mark.parametrize("syntax", ENCODERS, ids=lambda syntax: syntax.keyword)
def test_compressed_slices_with_negative_values(syntax, tmp_path):
    images = stack()
    for one in images:
        one.PixelData = pydicom.encaps.encapsulate([bytes(ENCODERS[syntax](one.pixel_array))])
        one["PixelData"].VR, one.file_meta.TransferSyntaxUID = "OB", syntax
    np.testing.assert_array_equal(read_one(saved(tmp_path, images)).data, SERIES[0], strict=True)


@pytest.mark.parametrize(
    ("packed", "plain"),
    [
        ("MR_small_jpeg_ls_lossless", "MR_small"),
        ("MR_small_jp2klossless", "MR_small"),
        ("SC_rgb_jpeg_gdcm", "SC_rgb_rle"),
    ],
)
def test_files_that_other_programs_compressed(packed, plain):
    expected = pydicom.dcmread(SAMPLES / f"{plain}.dcm").pixel_array
    np.testing.assert_array_equal(read_one(SAMPLES / f"{packed}.dcm").data, expected)


CLUES = {
    "time points": lambda time, place: {"TemporalPositionIdentifier": time + 1, "InstanceNumber": place},
    "acquisitions": lambda time, place: {"AcquisitionNumber": 2 * time, "InstanceNumber": 1},
    "triggers": lambda time, place: {
        "TriggerTime": 2500 * time,
        "InstanceNumber": 99 - time,
        "RepetitionTime": 4,
    },
    "slices first": lambda time, place: {"InstanceNumber": 5 * time + place + 1},
    "times first": lambda time, place: {"InstanceNumber": 3 * place + time + 1},
    "clock": lambda time, place: {
        "AcquisitionTime": f"1200{2.5 * time:04.1f}",
        "InstanceNumber": 1,
        "RepetitionTime": 4,
    },
}


@pytest.mark.parametrize("clue", CLUES)
@pytest.mark.parametrize("lost", [[], [(0, 0)], [(1, 3), (2, 4)], [(0, 2), (1, 2), (2, 2), (1, 1)]])
def test_a_lost_file_leaves_a_gap_at_its_own_time_and_place(clue, lost, tmp_path):
    images = (
        image(SERIES[time, place], place, 0, **{"RepetitionTime": 2500, **CLUES[clue](time, place)})
        for time, place in np.ndindex(3, 5)
        if (time, place) not in lost
    )
    volume, gaps = read_one(saved(tmp_path / "in", images)), np.zeros(SERIES.shape, bool)
    for gap in lost:
        gaps[gap] = True
    np.testing.assert_array_equal(volume.no_data_mask() if lost else False, gaps)
    write(tmp_path / "a.nii", volume)
    back = nibabel.load(tmp_path / "a.nii")
    np.testing.assert_array_equal(back.get_fdata().T, SERIES * ~gaps)
    assert back.header.get_zooms() == (1.5, 1.5, 3, 2.5) and back.header.get_xyzt_units() == ("mm", "sec")


def test_duplicates_are_skipped_and_a_rival_image_is_named(tmp_path):
    saved(tmp_path, stack())
    shutil.copy(tmp_path / "2.dcm", tmp_path / "2 (1).dcm")
    stack()[0].save_as(tmp_path / "exported again.dcm", enforce_file_format=True)
    volume = read_one(tmp_path)
    np.testing.assert_array_equal(volume.data, SERIES[0])
    assert "2 (1).dcm, exported again.dcm" in volume.notes[0]
    image(SERIES[1, 0], 1, 2).save_as(tmp_path / "rival.dcm", enforce_file_format=True)
    with pytest.raises(FileError, match=r"rival\.dcm"):
        read(tmp_path)


def test_echoes_are_an_axis_and_phase_is_another_volume(tmp_path):
    images = [
        image(
            SERIES[echo, place] // sign,
            place,
            place + 1,
            EchoTime=10 + 35 * echo,
            ImageType=["ORIGINAL", "PRIMARY", kind],
        )
        for echo, place in np.ndindex(3, 5)
        for kind, sign in (("M", 1), ("P", -1))
        if (echo, place) != (1, 0)
    ]
    volumes = {volume.name: volume for volume in read(saved(tmp_path, images))}
    gap = np.zeros(SERIES.shape, bool)
    gap[1, 0] = True
    np.testing.assert_array_equal(volumes["series"].data, SERIES * ~gap)
    np.testing.assert_array_equal(volumes["series_phase"].data, -SERIES * ~gap)
    np.testing.assert_array_equal(volumes["series"].no_data_mask(), gap)
    assert volumes["series"].coordinate(0) == ((10, 45, 80), "ms", "echo time")


def test_an_enhanced_file_is_sorted_by_its_frames_own_headers(tmp_path):
    def group(**tags):
        (item := pydicom.Dataset()).update(tags)
        return [item]

    order = [divmod(int(number), 5) for number in np.random.default_rng(0).permutation(15)]
    one = image(np.stack([SERIES[index] for index in order]), 0, 1)
    del one.ImagePositionPatient
    one.PerFrameFunctionalGroupsSequence = [
        group(
            PlanePositionSequence=group(ImagePositionPatient=[0, 0, 2 * place]),
            FrameContentSequence=group(TemporalPositionIndex=time + 1),
            PixelValueTransformationSequence=group(RescaleSlope=time + 1, RescaleIntercept=0),
        )[0]
        for time, place in order
    ]
    volume = read_one(saved(tmp_path, [one]) / "0.dcm")
    np.testing.assert_array_equal(volume.data, SERIES * np.arange(1, 4)[:, None, None, None])
    assert volume.along("Z") == (2, "mm")


@pytest.mark.parametrize(("kind", "value"), [("SS", -800), ("US", 2**16 - 800)])
def test_padding_is_outside_the_scan_and_not_missing(kind, value, tmp_path):
    images = stack(RescaleIntercept=-1024, RescaleSlope=1)
    for one in images:
        one.add_new("PixelPaddingValue", kind, value)
        one.add_new("PixelPaddingRangeLimit", "SS", -500)
    volume = read_one(saved(tmp_path, images))
    np.testing.assert_array_equal(volume.padding_mask(), abs(SERIES[0] + 650) <= 150)
    assert volume.no_data_mask() is None


def test_a_tilted_gantry_is_in_the_sform_alone(tmp_path):
    write(
        tmp_path / "a.nii",
        read_one(saved(tmp_path / "in", stack(ImageOrientationPatient=[1, 0, 0, 0, 0.8, -0.6]))),
    )
    header = nibabel.load(tmp_path / "a.nii").header
    np.testing.assert_allclose(header.get_sform() @ [2, 4, 3, 1], [17, 30 - 4.8, 9 - 3.6, 1], rtol=1e-6)
    assert header["sform_code"] and not header["qform_code"]


def test_a_cine_loop_is_a_video():
    volume = read_one(SAMPLES / "examples_ybr_color.dcm")
    np.testing.assert_array_equal(volume.data, pydicom.dcmread(volume.path).pixel_array, strict=True)
    assert volume.axes == "TYXS" and volume.along("T") == (pytest.approx(1 / 30, 1e-3), "s")


def test_a_dose_grid_is_placed_and_scaled():
    file, volume = pydicom.dcmread(SAMPLES / "rtdose.dcm"), read_one(SAMPLES / "rtdose.dcm")
    np.testing.assert_allclose(volume.data, file.pixel_array * float(file.DoseGridScaling))
    height = file.ImagePositionPatient[2] + file.GridFrameOffsetVector[-1]
    assert (volume.affine @ np.array([0, 0, 14, 1]))[2] == pytest.approx(height)


def test_a_mosaic_is_refused_or_skipped_by_name(tmp_path):
    saved(
        tmp_path / "fmri", stack(ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"], SeriesInstanceUID="2.25.8")
    )
    with pytest.raises(FileError, match=r"mosaic.*dcm2niix"):
        read(tmp_path / "fmri")
    saved(tmp_path / "patient" / "t1", stack())
    volume = read_one(tmp_path)
    assert np.array_equal(volume.data, SERIES[0]) and "mosaic" in volume.notes[0]


def test_open_as_stack_gives_one_volume(viewer, tmp_path):
    files = sorted(saved(tmp_path, stack()[:3]).iterdir())
    (layer,) = viewer.open(files, stack=True, plugin="napari-nltfnn")
    np.testing.assert_array_equal(layer.data, SERIES[0, :3])
    assert tuple(layer.scale) == (3, 1.5, 1.5) and layer.data_to_world((1, 0, 0)) == (3, -30, -20)


def test_a_folder_opens_through_the_reader(viewer, tmp_path):
    (layer,) = viewer.open(saved(tmp_path, stack()), plugin="napari-nltfnn")
    np.testing.assert_array_equal(layer.data, SERIES[0])


def test_padding_of_zero_does_not_keep_a_lost_slice_from_being_filled(tmp_path):
    images = stack()
    for one in images:
        one.add_new("PixelPaddingValue", "SS", 0)
    volume = read_one(saved(tmp_path, images[:2] + images[3:]))
    assert volume.padding_mask() is None and volume.bad_slices == (2,)


def test_a_bare_data_set_is_read_and_an_empty_file_leaves_a_gap(tmp_path):
    for number, one in enumerate(stack()):
        del one.file_meta
        pydicom.dcmwrite(tmp_path / f"{number}.dcm", one, implicit_vr=number % 2 == 0, little_endian=True)
    np.testing.assert_array_equal(read_one(tmp_path).data, SERIES[0])
    (tmp_path / "3.dcm").write_bytes(b"")
    volume = read_one(tmp_path)
    assert volume.bad_slices == (3,) and "3.dcm" in volume.notes[0]


@pytest.mark.parametrize(
    ("heights", "gaps"),
    [([0, 0.6, 1.2, 2.5, 3.1], (3,)), ([0, 0.6, 1.2, 1.9, 2.5], ()), ([0, 3, 6, 10.5, 15], None)],
)
def test_rounded_positions_are_even_and_two_thicknesses_are_not(heights, gaps, tmp_path):
    images = stack()
    for one, height in zip(images, heights, strict=True):
        one.ImagePositionPatient = [0, 0, height]
    volume = read_one(saved(tmp_path, images))
    assert volume.bad_slices == (gaps or ()) and ("unevenly" in str(volume.notes)) == (gaps is None)


def test_a_renumbered_copy_or_a_stray_does_not_make_a_second_volume(tmp_path):
    volume = read_one(saved(tmp_path / "copy", [*stack(), image(SERIES[0, 1], 1, 7)]))
    assert np.array_equal(volume.data, SERIES[0]) and "duplicates" in volume.notes[0]
    with pytest.raises(FileError, match="1 images at some positions and 2 at others"):
        read(saved(tmp_path / "stray", [*stack(), image(SERIES[1, 1], 1, 7)]))


def test_a_whole_volume_lost_from_a_time_series_leaves_its_gap(tmp_path):
    images = (
        image(
            SERIES[time % 3, place],
            place,
            5 * time + place,
            RepetitionTime=2000,
            AcquisitionTime=f"12000{2 * time}",
        )
        for time in (0, 1, 3, 4)
        for place in range(5)
    )
    volume = read_one(saved(tmp_path, images))
    assert volume.no_data_mask().all(axis=(1, 2, 3)).tolist() == [False, False, True, False, False]
    assert np.array_equal(volume.data[3], SERIES[0]) and volume.along("T") == (2, "s")


@pytest.mark.parametrize(
    "tag", ["EchoNumbers", "InversionTime", "DiffusionBValue", "FlipAngle", "WindowWidth"]
)
def test_contrasts_that_share_their_numbers_stay_apart_or_the_doubt_is_told(tag, tmp_path):
    images = (
        image(SERIES[kind, place], place, place + 1, EchoTime=5, **{tag: 9 + kind})
        for kind, place in np.ndindex(3, 5)
    )
    volume = read_one(saved(tmp_path / "in", images))
    if tag == "WindowWidth":
        assert "order of the files' names" in volume.notes[0]
    else:
        assert np.array_equal(volume.data, SERIES) and not volume.notes
    assert "DICOM tags" in write(tmp_path / "a.nii", volume).notes[0]
