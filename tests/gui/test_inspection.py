import numpy as np
import pytest
from gui.driver import SHAPE, TRUTH
from scipy.fft import dct

from napari_nltfnn import complete

MISSING = np.random.default_rng(0).random(SHAPE) >= 0.5


def test_the_transforms_their_change_and_their_energies_are_drawn_and_added_as_layers(user):
    user.open_sampled()
    user.run()
    expected = complete(TRUTH, MISSING)
    tab = user.open_tab(user.panels.transforms)
    assert len(tab.maps) == 3
    for axis, matrix in enumerate(expected.transforms):
        np.testing.assert_array_equal(tab.maps[axis].image, matrix)
        energy = (np.tensordot(matrix, expected.data, (1, axis)).astype(float) ** 2).sum(axis=(1, 2))
        np.testing.assert_allclose(10 ** tab.energies[axis].yData, energy / energy.sum(), atol=1e-6)
    tab.view.value = "Change since the start"
    user.press(tab.add)
    for axis, matrix in enumerate(expected.transforms):
        change = matrix - dct(np.eye(len(matrix)), axis=0, norm="ortho")
        np.testing.assert_allclose(tab.maps[axis].image, change, atol=1e-6)
        np.testing.assert_allclose(user.viewer.layers[f"change of L, axis {axis}"].data, change, atol=1e-6)
    assert user.form.image.native.count() == 3


def test_the_transforms_are_live(user, gate):
    user.open_sampled()
    tab = user.open_tab(user.panels.transforms)
    user.start_and_see_a_picture()
    assert [item.image.shape for item in tab.maps] == [(length, length) for length in SHAPE]


def test_side_by_side_shows_four_panels_and_puts_the_view_back(user):
    user.open_sampled()
    user.viewer.add_points([[1, 2, 3]], name="notes")
    user.run()
    layers, grid = user.viewer.layers, user.viewer.canvas.grid
    user.panels.inspector.side_by_side.value = True
    user.settle()
    shown = [layer.name for layer in layers if layer.visible]
    assert shown == ["scan", "scan observed", "scan completed", "scan error"]
    assert grid.actual_shape(layers) == (2, 2)
    np.testing.assert_array_equal(layers["scan observed"].data[~MISSING], TRUTH[~MISSING])
    assert np.ptp(layers["scan observed"].data[MISSING]) == 0
    user.form.keep.value = 80
    user.run()
    np.testing.assert_allclose(layers["scan error"].data, np.abs(user.result.data - TRUTH))
    user.panels.inspector.side_by_side.value = False
    assert not grid.enabled
    assert [layer.name for layer in layers if layer.visible] == ["scan", "scan completed", "notes"]


def test_a_deleted_layer_unticks_its_box(user):
    user.open_damaged()
    user.run()
    user.viewer.layers.remove(user.show("uncertainty"))
    assert not user.panels.inspector.boxes["uncertainty"].value
    user.show("error")
    user.viewer.layers.remove(user.result)
    user.until(lambda: [layer.name for layer in user.viewer.layers] == ["scan", "scan mask"])


@pytest.mark.parametrize("running", [False, True])
def test_every_layer_can_be_deleted_at_once(user, gate, running):
    user.open_damaged()
    user.form.live.value = True
    gate.open.set()
    user.settle()
    user.panels.inspector.side_by_side.value = True
    user.show("uncertainty")
    if running:
        gate.open.clear()
        user.press(user.bar.preview)
    user.viewer.layers.select_all()
    user.viewer.layers.remove_selected()
    user.settle()
    assert not user.viewer.layers and not user.viewer.canvas.grid.enabled
    assert "Open an image" in user.bar.status.text()
