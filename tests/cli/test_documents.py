"""The settings file and the report."""

import json
from pathlib import Path

import numpy as np
import pytest
from volumes import smooth_volume

from napari_nltfnn._cli import main
from napari_nltfnn._formats import ExistsError, FileError
from napari_nltfnn._report import load_report
from napari_nltfnn._settings import Settings
from napari_nltfnn._settings_file import load_settings, save_settings

STORED = Path(__file__).parents[1] / "stored"
TEXT = (STORED / "settings-1.json").read_text()
SETTINGS = Settings(preset="paper", seed=7, tau=1e-4, weights=(1, 1, 0.001), holdout=True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_version_1_settings_open_in_any_encoding(encoding, tmp_path):
    (tmp_path / "s.json").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    assert load_settings(tmp_path / "s.json") == SETTINGS


def test_settings_as_people_type_them(tmp_path):
    typed = TEXT.replace('"paper"', '" Paper"').replace('"seed": 7', '"seed": 7.0')
    (tmp_path / "s.json").write_text(typed)
    assert " Paper" in typed and "7.0" in typed and load_settings(tmp_path / "s.json") == SETTINGS


def test_settings_come_back_and_are_not_overwritten(tmp_path):
    save_settings(tmp_path / "s.json", SETTINGS)
    with pytest.raises(ExistsError):
        save_settings(tmp_path / "s.json", Settings())
    assert load_settings(tmp_path / "s.json") == SETTINGS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 2', "version 2.*Upgrade"),
        ('"format_version": 1', '"format_version": "1"', "whole number"),
        ("nltfnn settings", "nltfnn report", "another kind"),
        ('"tau"', '"tao"', "Unknown setting 'tao'"),
        ("0.0001", '"0,0001"', "tau must be"),
        ("0.0001", "NaN", "tau must be"),
        ("0.0001", "1" + "0" * 400, "too large"),
        ('"seed": 7', '"seed": 7, "seed": 8', "twice"),
        ('"settings": {', '"tau": 1, "settings": {', "inside"),
        ('"settings": {', '"settings": ', "line 5"),
        (TEXT, "[" * 100_000, "cannot be read as JSON"),
        (TEXT, "", "cannot be read as JSON"),
    ],
    ids=lambda text: text[:20],
)
def test_wrong_settings_are_refused_with_the_file_and_the_cause(old, new, message, tmp_path):
    (tmp_path / "s.json").write_text(TEXT.replace(old, new))
    with pytest.raises(FileError, match=rf"s\.json.*{message}"):
        load_settings(tmp_path / "s.json")


def test_a_report_still_has_every_field_of_version_1(tmp_path):
    stored = load_report(STORED / "report-1.json")
    np.save(tmp_path / "in.npy", smooth_volume((16, 20, 8)))
    paths = [str(tmp_path / name) for name in ("in.npy", "out.npy", "r.json")]
    assert main(["complete", *paths[:2], "--sampling-rate", "0.5", "--report", paths[2]]) == 0
    fresh = load_report(paths[2])
    assert stored.keys() <= fresh.keys() and stored["history"][0].keys() <= fresh["history"][0].keys()
    assert all(stored[part].keys() <= fresh[part].keys() for part in ("scores", "uncertainty"))
    (tmp_path / "new.json").write_text(json.dumps({**stored, "format_version": 2}))
    with pytest.raises(FileError, match="Upgrade"):
        load_report(tmp_path / "new.json")
