import csv
import io

import numpy as np
import pytest
from volumes import gaps, smooth_volume

from napari_nltfnn import complete
from napari_nltfnn._comparison import Comparison, Row, as_csv, as_latex, as_markdown, cells, settings_for
from napari_nltfnn._comparison.figures import convergence_figure, per_slice_figure, slices_figure
from napari_nltfnn._comparison.slicing import image_of, slice_axis_of
from napari_nltfnn._inputs import Inputs
from napari_nltfnn._metrics import psnr, scores

TRUTH = smooth_volume((18, 20, 8))
MISSING = gaps(TRUTH.shape)
POOR, GOOD = settings_for("tnn-dct", max_iterations=3), settings_for("tnn")


def comparison_of(data, missing, entries, reference=None):
    return Comparison(Inputs.of(data, missing, reference=reference), entries)


def finished(*arguments):
    comparison = comparison_of(*arguments)
    return comparison, list(comparison)


def test_with_a_reference_each_outcome_is_what_complete_gives():
    comparison, updates = finished(TRUTH * ~MISSING, MISSING, [POOR, GOOD], TRUTH)
    best, worst = comparison.ranking()
    assert (best.label, worst.label, worst.status) == ("TNN", "TNN-DCT", "iteration limit")
    np.testing.assert_array_equal(best.data, complete(TRUTH, MISSING, method="tnn").data)
    assert best.scores == scores(best.data, TRUTH, MISSING)
    assert best.curve[-1, 1] == pytest.approx(best.psnr)
    assert [update.outcome for update in updates if update.outcome] == [worst, best]
    fractions = [update.fraction for update in updates]
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_without_a_reference_hold_out_ranks_as_the_truth_would():
    noisy = TRUTH + 0.03 * np.random.default_rng(0).standard_normal(TRUTH.shape)
    comparison, _ = finished(np.where(MISSING, np.nan, noisy), None, [POOR, settings_for("nltfnn"), GOOD])
    assert comparison.ranking()[-1].settings == POOR
    for outcome in comparison.outcomes:
        np.testing.assert_array_equal(outcome.data[~MISSING], noisy[~MISSING])
        true = psnr(outcome.data, noisy, where=MISSING, peak=np.ptp(noisy[~MISSING]))
        assert outcome.psnr == pytest.approx(true, abs=2)


def test_a_method_scores_the_same_whoever_it_is_compared_with():
    alone, _ = finished(TRUTH, MISSING, [GOOD])
    second, _ = finished(TRUTH, MISSING, [POOR, GOOD])
    assert alone.outcomes[0].scores == second.outcomes[1].scores


def test_stop_keeps_the_method_at_work_and_starts_no_other():
    comparison = comparison_of(TRUTH, MISSING, [POOR, GOOD, POOR], TRUTH)
    for update in comparison:
        if (update.index, update.iteration) == (1, 5):
            comparison.stop()
    assert [(len(each.curve), each.status) for each in comparison.outcomes[1:]] == [(5, "stopped")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((TRUTH, MISSING, []), "at least one method"),
        ((TRUTH, None, [GOOD]), "No voxel is missing"),
        ((TRUTH[:3, :3], MISSING[:3, :3], [GOOD]), "too few"),
        ((TRUTH, MISSING, [GOOD, settings_for("tnn", tau=1)]), "no parameter tau"),
        ((TRUTH, MISSING, [GOOD], TRUTH[1:]), "shape"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        comparison_of(*arguments)


def rows_named(name):
    return [
        Row(name, 0.1, "A", 1.0, 5, "converged", psnr=30.0, rse=0.2),
        Row(name, 0.1, "B", 2.0, 6, "converged", psnr=20.123456, rse=0.1),
    ]


def test_tables_mark_the_best_and_leave_out_empty_columns():
    rows = rows_named("v")
    assert ",".join(cells(rows)[0]) == "Volume,Sampling rate,Method,PSNR,RSE,Seconds,Iterations,Status"
    assert as_markdown(rows).splitlines()[2] == "| v | 0.1 | A | **30.00** | 0.2000 | 1.0 | 5 | converged |"
    assert r"v & 0.1 & B & 20.12 & \textbf{0.1000} & 2.0 & 6 & converged \\" in as_latex(rows)
    assert as_csv(rows).splitlines()[2] == "v,0.1,B,20.123456,0.1,2.0,6,converged"


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", "\r\n=A1", ' =A1,"x"'])
def test_no_name_becomes_a_formula(name):
    first, _ = csv.DictReader(io.StringIO(as_csv(rows_named(name))))
    assert first["volume"].startswith("'")
    assert first["volume"].endswith(name.strip())


def test_no_name_becomes_markup():
    rows = rows_named("[a]|<b>\n\\input{x}_50%&")
    assert r"| \[a\]\|&lt;b&gt; \\input{x}\_50%&amp; |" in as_markdown(rows)
    assert r"{[}a]\textbar{}\textless{}b\textgreater{} \textbackslash{}input\{x\}\_50\%\& &" in as_latex(rows)


def test_figures_show_their_data_and_keep_titles_as_text():
    title, image = r"$\not{math$", np.zeros((40, 40))
    image[30:34, 4:8] = np.eye(4)
    slices = slices_figure({"Original": image, title: image * np.nan}, title)
    enlarged = slices.axes[2].images[0].get_array()
    assert (enlarged.shape, enlarged.sum()) == ((10, 10), 4)
    lines = per_slice_figure({"A": (np.array([20, np.inf, 30]), np.array([0.5, 1, 0.7]))}, title)
    assert list(lines.axes[1].lines[0].get_ydata()) == [0.5, 1, 0.7]
    (outcome,) = finished(TRUTH, MISSING, [POOR])[0].outcomes
    curves = convergence_figure([outcome], by_time=True, title=title)
    np.testing.assert_array_equal(curves.axes[0].lines[0].get_xydata(), outcome.curve)
    assert "hold-out" in curves.axes[0].get_ylabel()
    for figure in (slices, lines, curves):
        figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize("shape", [(9, 10), (1, 9, 10), (4, 9, 10), (9, 10, 3), (9, 10, 3, 5), (2, 5, 9, 10)])
def test_the_slice_shown_is_the_plane_of_the_two_longest_axes(shape):
    assert image_of(np.zeros(shape), slice_axis_of(Inputs.of(np.zeros(shape)))).shape == (9, 10)


def test_a_cube_is_shown_band_by_band_however_many_bands_it_has():
    assert slice_axis_of(Inputs.of(np.zeros((9, 10, 50)), axes="YXC")) == 2
