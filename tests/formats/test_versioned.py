"""Our JSON files, as people edit them."""

import pytest

from napari_nltfnn._formats import FileError, versioned

TEXT = '{\n"format": "napari-nltfnn settings",\n"format_version": 1,\n"tau": 0.5\n}'


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5", "0.5 // half", "no comments, at line 4"),
        ("0.5", "0.5,", "no comma after the last item"),
        ("0.5", "0,5", "decimal point.*line 4"),
        ('"tau"', "“tau”", "straight double quotes.*line 4"),
        ("0.5", "True", "line 4.*True"),
        ("settings", "setings", "not .napari-nltfnn setings"),
        ("1,", "1.5,", "whole number"),
        (TEXT, "\n", "it is empty"),
    ],
    ids=lambda text: text[:12],
)
def test_a_slip_is_named(old, new, cause, tmp_path):
    (tmp_path / "s.json").write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(FileError, match=cause):
        versioned.load(tmp_path / "s.json", "settings", 1)


def test_a_version_may_be_written_with_a_point(tmp_path):
    (tmp_path / "s.json").write_text(TEXT.replace("1,", "1.0,"))
    assert versioned.load(tmp_path / "s.json", "settings", 1)["tau"] == 0.5
