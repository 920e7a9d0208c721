import csv

import numpy as np
import pytest
from gui.driver import SHAPE, TRUTH
from skimage.io import imread

from napari_nltfnn import complete
from napari_nltfnn._metrics import per_slice, psnr


@pytest.fixture
def tab(user):
    tab = user.open_tab(user.panels.compare)
    for name, tick in tab.ticks.items():
        tick.value = name in ("nltfnn:fast", "tnn")
    return tab


def column(table, heading):
    index = [table.horizontalHeaderItem(i).text() for i in range(table.columnCount())].index(heading)
    return [table.item(line, index).text() for line in range(table.rowCount())]


def test_methods_are_run_on_one_mask_shown_in_a_grid_and_exported(user, tab, choose_file):
    user.open_sampled(name="=1+1")
    assert [tab.ticks[name].text for name in ("nltfnn:fast", "3dlogtnn")] == ["NLTFNN (fast)", "3DLogTNN"]
    user.press(tab.start)
    user.settle()
    missing = np.random.default_rng(0).random(SHAPE) >= 0.5
    fills = {
        "NLTFNN (fast)": complete(TRUTH, missing).data,
        "TNN": complete(TRUTH, missing, method="tnn").data,
    }
    for label, fill in fills.items():
        np.testing.assert_array_equal(user.viewer.layers[f"=1+1 {label}"].data, fill)
        assert tab.plot.curves[label].yData[-1] == pytest.approx(psnr(fill, TRUTH))
    assert user.viewer.canvas.grid.actual_shape(user.viewer.layers) == (2, 2)
    tab.view.value = "PSNR by time"
    assert tab.plot.curves["TNN"].xData[-1] <= user.state.comparison.finished[1].outcome.seconds
    tab.view.value = "SSIM per slice"
    np.testing.assert_allclose(tab.plot.curves["TNN"].yData, per_slice(fills["TNN"], TRUTH, 0)[1])
    tab.view.value = "Table"
    scores = sorted((psnr(fill, TRUTH) for fill in fills.values()), reverse=True)
    assert column(tab.table, "PSNR") == [f"{score:.2f}" for score in scores]

    path = choose_file("table.csv")
    user.press(tab.csv)
    user.settle()
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [float(row["psnr"]) for row in rows] == pytest.approx(scores)
    assert rows[0]["volume"] == "'=1+1"
    path = choose_file("curves.png")
    user.press(tab.png)
    user.settle()
    assert imread(path).std() > 5


def test_without_a_truth_methods_are_ranked_by_hold_out(user, tab):
    user.open_damaged()
    user.press(tab.start)
    user.settle()
    tab.view.value = "Table"
    scores = list(map(float, column(tab.table, "Hold-out PSNR")))
    assert len(scores) == 2 and scores == sorted(scores, reverse=True)
    assert "No truth" in tab.caption.text() and "hold-out" in user.summary.figures.text()
    user.run()
    assert not user.viewer.canvas.grid.enabled and user.mask.visible
    assert not user.viewer.layers["scan TNN"].visible


def test_stop_keeps_what_was_reached_and_deleting_the_image_ends_a_comparison(user, tab, gate):
    user.open_sampled()
    user.press(tab.start)
    user.until(lambda: user.state.comparison.points)
    assert not tab.start.isEnabled() and not user.bar.run.isEnabled()
    user.press(user.bar.stop)
    user.settle()
    assert [row.status for row in user.state.comparison.rows()] == ["stopped"]
    user.press(tab.start)
    user.until(lambda: user.state.comparison.points)
    user.viewer.layers.remove(user.image)
    user.wait_for_threads()
    assert "deleted" in user.summary.warnings.text()
