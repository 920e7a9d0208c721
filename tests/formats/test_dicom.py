"""DICOM as archives send it, checked through nibabel and against pydicom's own samples."""

import gzip
import shutil
from pathlib import Path

import imagecodecs
import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import uid

from napari_nltfnn._formats import FileError, read, read_one, write
from napari_nltfnn._formats.dicom import frames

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


def group(**tags):
    (item := pydicom.Dataset()).update(tags)
    return [item]


def test_an_enhanced_file_is_sorted_by_its_frames_own_headers(tmp_path):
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


@pytest.mark.parametrize(
    ("heights", "numbers", "thicknesses", "gaps"),
    [
        ([0, 2.5, 5, 10, 15], [0] * 5, [2.5, 2.5, 2.5, 5, 5], None),  # a head CT
        ([0, 3, 6, 15, 18], [1, 2, 3, 4, 5], [3] * 5, None),  # two groups of slices
        ([0, 3, 6, 15, 18], [3, 4, 5, 1, 2], [3] * 5, None),
        ([0, 3, 6, 12, 15], [1, 2, 3, 4, 5], [3] * 5, (3,)),  # renumbered after the loss
        ([0, 3, 6, 15, 18], [1, 2, 3, 6, 7], [3] * 5, (3, 4)),
        ([0, 3, 6, 12, 15], [6, 5, 4, 2, 1], [3] * 5, (3,)),
        ([0, 3, 6, 12, 15], [1, 2, 3, 5, 6], [6] * 5, (3,)),  # the slices overlap
        ([0, 3, 6, 9, 15], [4, 1, 5, 2, 3], [3] * 5, (4,)),  # interleaved, and the last is lost
    ],
)
def test_numbers_and_thicknesses_tell_a_planned_gap_from_a_lost_slice(
    heights, numbers, thicknesses, gaps, tmp_path
):
    rows = zip(SERIES[0], heights, numbers, thicknesses, strict=True)
    images = (image(pixels, z / 3, n, SliceThickness=thickness) for pixels, z, n, thickness in rows)
    volume = read_one(saved(tmp_path, images))
    assert volume.bad_slices == (gaps or ()) and ("unevenly" in str(volume.notes)) == (gaps is None)
    np.testing.assert_array_equal(np.delete(volume.data, list(gaps or ()), 0), SERIES[0])


@pytest.mark.parametrize("indexed", [True, False])
def test_diffusion_volumes_keep_the_order_of_their_file(indexed, tmp_path):
    order = list(np.ndindex(3, 5))[:: -1 if indexed else 1]
    one = image(np.stack([SERIES[index] for index in order]), 0, 1)
    one.PerFrameFunctionalGroupsSequence = [
        group(
            PlanePositionSequence=group(ImagePositionPatient=[0, 0, 2 * place]),
            FrameContentSequence=group(DimensionIndexValues=[1, place + 1, turn + 1] if indexed else None),
            MRDiffusionSequence=group(DiffusionBValue=[1000.0, 0.0, 500.0][turn]),
        )[0]
        for turn, place in order
    ]
    volume = read_one(saved(tmp_path, [one]))
    np.testing.assert_array_equal(volume.data, SERIES)
    assert volume.acquisition().b_values.tolist() == [1000, 0, 500]


def test_a_stored_zero_is_no_padding_since_damage_holds_it_too(tmp_path):
    images = stack(RescaleIntercept=-1024, RescaleSlope=1)
    for one in images:
        one.add_new("PixelPaddingValue", "SS", 0)
    assert read_one(saved(tmp_path, images)).padding_mask() is None


def test_tables_give_the_modalitys_values_and_a_palettes_colours(tmp_path):
    indices, tables = (
        np.uint8(SERIES[0, 0] % 256),
        np.random.default_rng(0).integers(0, 2**16, (3, 256), "u2"),
    )
    grey, coloured = image(SERIES[0, 0], 0, 1, ModalityLUTSequence=group()), image(SERIES[0, 0], 0, 1)
    grey.set_pixel_data(indices, "MONOCHROME2", 8)
    grey.ModalityLUTSequence[0].add_new("LUTDescriptor", "US", [256, 10, 16])
    grey.ModalityLUTSequence[0].add_new("LUTData", "OW", tables[0].tobytes())
    coloured.set_pixel_data(indices, "PALETTE COLOR", 8)
    for colour, table in zip(("Red", "Green", "Blue"), tables, strict=True):
        coloured.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
        coloured.add_new(f"{colour}PaletteColorLookupTableData", "OW", table.tobytes())
    values, colours = read_one(saved(tmp_path / "a", [grey])), read_one(saved(tmp_path / "b", [coloured]))
    np.testing.assert_array_equal(values.data, tables[0][np.maximum(indices, 10) - 10], strict=True)
    np.testing.assert_array_equal(colours.data, tables.T[indices], strict=True)
    assert colours.axes == "YXS"


@pytest.mark.parametrize("kind", ["phase", "echoes"])
def test_a_series_of_several_parts_is_one_volume_unless_a_part_is_named(kind, tmp_path):
    """The first release took the whole series, in the order of its numbers."""
    whole = np.stack([SERIES, -SERIES], 1)
    images = (
        image(
            whole[time, part, place],
            place,
            10 * time + 5 * part + place + 1,
            **{"EchoTime": 10 + part}
            if kind == "echoes"
            else {"ImageType": ["ORIGINAL", "PRIMARY", "MP"[part]]},
        )
        for time, part, place in np.ndindex(3, 2, 5)
    )
    volume, second = read_one(saved(tmp_path, images)), "series_phase" if kind == "phase" else "series_echo2"
    np.testing.assert_array_equal(volume.data, whole.reshape(6, 5, 6, 8))
    assert second in volume.notes[0] and len(read(tmp_path)) == 2
    np.testing.assert_array_equal(read_one(tmp_path, second).data, -SERIES)


def mosaic(slices, rows, columns):
    padded = np.concatenate([slices, np.zeros((rows * columns - len(slices), 6, 8), slices.dtype)])
    return np.block([list(row) for row in padded.reshape(rows, columns, 6, 8)])


@pytest.mark.filterwarnings("ignore:The DICOM readers")
@pytest.mark.parametrize("backwards", [False, True])
def test_a_siemens_mosaic_lies_where_nibabel_puts_it(backwards, tmp_path):
    from nibabel.nicom import dicomwrappers

    with gzip.open(Path(nibabel.__file__).parent / "nicom/tests/data/siemens_dwi_1000.dcm.gz") as file:
        one = pydicom.dcmread(file)
    one.PixelData = np.random.default_rng(0).integers(0, 4000, (one.Rows, one.Columns), "u2").tobytes()
    if backwards:
        one.ImageOrientationPatient = [*one.ImageOrientationPatient[3:], *one.ImageOrientationPatient[:3]]
    volume, theirs = read_one(saved(tmp_path, [one])), dicomwrappers.wrapper_from_data(one)
    slices = theirs.get_data().transpose(2, 0, 1)
    np.testing.assert_array_equal(volume.data, slices[::-1] if backwards else slices)
    ours = volume.affine @ np.array([5, 9, 47 - 2 if backwards else 2, 1])
    np.testing.assert_allclose(ours * [-1, -1, 1, 1], theirs.affine @ [9, 5, 2, 1], atol=1e-3)
    assert not volume.notes


@pytest.mark.parametrize("syntax", [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian])
def test_united_imagings_mosaics_are_cut_and_placed(syntax, tmp_path):
    images = [
        image(mosaic(slices, 2, 3), 0, time + 1, ImageType=["ORIGINAL", "PRIMARY", "M", "VFRAME"])
        for time, slices in enumerate(SERIES)
    ]
    for one in images:
        block, one.file_meta.TransferSyntaxUID = (
            one.private_block(0x65, "Image Private Header", create=True),
            syntax,
        )
        block.add_new(0x50, "DS", 5)
        block.add_new(0x51, "SQ", [group(ImagePositionPatient=[4, 6, 20 - 2 * n])[0] for n in range(5)])
    volume = read_one(saved(tmp_path, images))
    np.testing.assert_array_equal(volume.data, SERIES[:, ::-1])
    np.testing.assert_allclose(volume.affine @ np.array([2, 0, 1, 1]), [-7, -6, 14, 1])


@pytest.mark.parametrize("count", [5, None])
def test_an_anonymised_mosaic_is_cut_if_it_can_be_and_the_doubt_is_told(count, tmp_path):
    images = [
        image(mosaic(slices, 3, 3), 0, time + 1, ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"])
        for time, slices in enumerate(SERIES)
    ]
    for one in images:
        one.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", count)
    volume = read_one(saved(tmp_path, images))
    np.testing.assert_array_equal(volume.data, SERIES if count else [[mosaic(one, 3, 3)] for one in SERIES])
    assert len(volume.notes) == 1 and ("mirrored" if count else "side by side") in volume.notes[0]


def test_a_deflated_file_is_measured_before_it_is_inflated(tmp_path, monkeypatch):
    one = image(SERIES[0, 0], 0, 1)
    one.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    np.testing.assert_array_equal(read_one(saved(tmp_path, [one])).data, SERIES[0, 0])
    monkeypatch.setattr(frames, "_LARGEST_DEFLATED", 100)
    with pytest.raises(FileError, match="deflated as a whole"):
        read(tmp_path)
