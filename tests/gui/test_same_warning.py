"""The library, the command and the dock say the same of a mask that is too tight."""

import numpy as np
import pytest

from napari_nltfnn import _samples, complete
from napari_nltfnn._cli import main
from napari_nltfnn._notices import of_kind


@pytest.mark.parametrize("live", [False, True])
def test_a_spot_that_goes_on_in_the_next_slices(user, live, tmp_path, capsys):
    data = _samples.damaged_mri()[0][0][4:17, 20:62, 28:70]
    z, y, x = np.indices(data.shape)
    missing = (z == 7) & (np.hypot(y - 20, x - 20) <= 5)
    (warning,) = of_kind(complete(data, missing).warnings, "tight mask")

    image, mask, output = (str(tmp_path / f"{name}.npy") for name in ("image", "mask", "output"))
    np.save(image, data)
    np.save(mask, missing)
    main(["complete", image, output, "--mask", mask])
    assert warning in capsys.readouterr().err

    user.viewer.add_image(data)
    user.new_mask().data[missing] = 1
    user.mask.refresh()
    user.form.live.value = live
    user.settle() if live else user.run()
    assert warning in user.summary.warnings.text() and user.summary.cover_rim.isVisible()
