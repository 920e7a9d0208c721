"""The dock learns the bands from the whole image, keeps what it learned, and says which axis it took."""

import dask.array as da
import numpy as np
import pytest

from napari_nltfnn._completion import learning

NAMES = ("band", "y", "x")
GLINT = np.s_[4:30, 10:15, 20:25]


def fields():
    """Three spectra, mixed anew in each pixel: only a pixel's own other bands can fill it."""
    random = np.random.default_rng(0)
    spectra = 1 + np.sin(np.arange(40)[:, None] / [3, 7, 11] + [0, 1, 2])
    mixed = np.tensordot(spectra, random.random((3, 32, 48)) * [[[4]], [[2]], [[1]]], 1)
    return (mixed + random.normal(0, 0.01, mixed.shape)).astype(np.float32)


CUBE = fields()


def paint(user, box):
    user.mask.data[box] = 1
    user.mask.refresh()
    user.settle()


def open_cube(user, hold=np.asarray, order=(0, 1, 2), **attributes):
    cube, mask = CUBE.copy(), np.zeros(CUBE.shape, bool)
    cube[GLINT], mask[GLINT] = 20, True
    user.image = user.viewer.add_image(hold(cube.transpose(order)), **attributes)
    user.new_mask()
    paint(user, mask.transpose(order))


def preview_glint(user):
    user.viewer.canvas.size, camera = (400, 400), user.viewer.scene.camera
    camera.center, camera.zoom = (12, 22), 80
    user.press(user.bar.preview)
    user.settle()
    return user.state.fill


def test_one_model_serves_strokes_previews_and_runs_until_the_mask_or_the_data_changes(user, monkeypatch):
    fits, fit = [], learning.learn_bands
    monkeypatch.setattr(
        learning, "learn_bands", lambda sample, *rest: fits.append(sample.rows.shape) or fit(sample, *rest)
    )
    open_cube(user, axis_labels=NAMES)
    user.form.live.value = True
    user.settle()
    by_stroke = user.result.data.copy()
    assert np.abs(by_stroke - CUBE).max() < 0.1
    preview_glint(user)
    np.testing.assert_allclose(user.run().data, by_stroke, atol=0.03)
    assert len(fits) == 1 and fits[0][0] > 0.8 * 32 * 48
    paint(user, np.s_[2:9, 25:28, 3:6])
    assert len(fits) == 2
    user.form.live.value = False
    user.image.data = user.image.data[::-1]
    user.run()
    assert len(fits) == 3


@pytest.mark.parametrize("hold", [np.asarray, da.from_array])
def test_a_preview_of_nothing_but_damage_takes_all_bands_and_the_whole_images_model(user, hold):
    open_cube(user, hold, axis_labels=NAMES)
    fill = preview_glint(user)
    assert fill.request.window == np.s_[0:40, 10:15, 20:25]
    preview = user.state.latest.layer()
    assert np.abs(preview.data - CUBE[fill.request.window]).max() < 0.1
    assert preview.data_to_world((0, 0, 0)) == pytest.approx((0, 10, 20))


@pytest.mark.parametrize(
    ("labels", "typed", "words"),
    [
        (("y", "wavelength", "x"), "", "1, taken from its name, wavelength"),
        (("band", "y", "x"), "", "0, taken from its name, band"),
        (("band", "b", "x"), "1", "1 (b), taken from the setting"),
        (None, "", "1, taken from the data"),
    ],
)
def test_the_band_axis_comes_from_the_user_the_labels_or_the_data_and_is_told(user, labels, typed, words):
    user.viewer.add_image(CUBE.transpose(1, 0, 2), axis_labels=labels)
    user.new_mask()
    paint(user, (9, 9, 9))
    user.advanced.fields["slice_axis"].value = typed
    result = user.run()
    assert f"Band axis: {words}" in user.summary.figures.text()
    assert user.state.band_axis.index == int(words[0])
    assert result.metadata["parameters"]["slice_axis"] == int(words[0])


def test_the_first_rows_of_the_band_axiss_l_are_the_scenes_spectra_and_the_others_are_called_fixed(user):
    open_cube(user, axis_labels=NAMES)
    user.run()
    tab = user.panels.card
    assert tab.matrices.titles[0] == ("band, 40×40", "learned")
    assert [origin.split()[0] for _, origin in tab.matrices.titles[1:]] == ["fixed"] * 2
    tab.view.value = "Rows of L"
    rows = np.array([curve.yData for curve in tab.plot.curves.values()])
    components = np.linalg.eigh(np.cov(CUBE.reshape(40, -1)))[1].T[::-1]
    np.testing.assert_allclose(np.abs(rows[:3] @ components[:3].T), np.eye(3), atol=0.03)


def test_a_stroke_does_not_solve_a_lost_band_again_nor_fill_from_it(user):
    cube = CUBE.copy()
    cube[GLINT] = cube[35] = 20
    user.viewer.add_image(cube, axis_labels=NAMES)
    user.new_mask()
    paint(user, 35)
    band = user.run().data[35].copy()
    user.form.live.value = True
    paint(user, GLINT)
    assert np.abs(user.result.data - CUBE)[GLINT].max() < 0.1
    np.testing.assert_array_equal(user.result.data[35], band)
