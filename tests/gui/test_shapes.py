import dask.array as da
import numpy as np
import pytest
import zarr
from gui.driver import HOLE, TRUTH, damaged
from volumes import smooth_volume

from napari_nltfnn._gui.viewer import masks, outputs


@pytest.mark.parametrize(
    ("shape", "rgb"),
    [
        ((30, 34), False),
        ((30, 34, 3), True),
        ((5, 20, 22, 3), True),
        ((3, 5, 20, 22), False),
        ((1, 30, 34), False),
    ],
)
def test_images_of_every_shape_are_painted_filled_inspected_and_repeated(user, shape, rgb):
    truth = (smooth_volume(shape) * 255).astype(np.uint8)
    spot = (*(0,) * (len(shape) - 2 - rgb), 10, 11)
    image = truth.copy()
    image[spot] ^= 128
    user.viewer.add_image(image, rgb=rgb)
    user.form.live.value = True
    mask = user.state.mask
    mask.paint(spot, 1)
    user.settle()
    assert np.abs(user.result.data.astype(int) - truth).max() < 30
    result = user.run()
    assert (result.rgb, result.data.dtype) == (rgb, np.uint8)
    assert np.abs(result.data.astype(int) - truth).max() < 30
    np.testing.assert_array_equal(user.show("filled voxels").data, mask.data)
    assert user.show("error").data[spot] > 100
    np.testing.assert_array_equal(user.run_copied_script().data, result.data)


def test_a_flat_mask_applies_to_every_slice_as_the_viewer_shows_it(user):
    user.viewer.add_image(smooth_volume((14, 14, 14)))
    flat = np.zeros((14, 14), np.uint8)
    flat[3, 9] = 7
    user.viewer.add_labels(flat)
    result = user.run()
    np.testing.assert_array_equal(user.show("filled voxels").data, np.broadcast_to(flat > 0, (14, 14, 14)))
    np.testing.assert_array_equal(user.run_copied_script().data, result.data)


@pytest.mark.parametrize("lazy", [da.from_array, zarr.array])
def test_a_lazy_multiscale_image_is_filled_at_full_resolution(user, lazy, monkeypatch):
    monkeypatch.setattr(outputs, "_LARGEST_PLANE", 16)
    monkeypatch.setattr(masks, "_LARGEST_PLAIN_MASK", 100)
    user.viewer.add_image([lazy(damaged()), lazy(damaged()[:, ::2, ::2])], multiscale=True)
    mask = user.new_mask()
    mask.data[HOLE] = 1
    user.start()
    mask.data[0] = 1
    user.settle()
    assert [level.shape for level in user.result.data] == [(8, 24, 28), (8, 12, 14)]
    assert np.abs(user.result.data[0] - TRUTH).max() < 0.1
    assert "32 voxels" in user.summary.figures.text()
    np.testing.assert_array_equal(user.run_copied_script().data, user.result.data[0])
