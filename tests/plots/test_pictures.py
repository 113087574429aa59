"""The commands' quick way to a picture, against matplotlib's own."""

from io import BytesIO

import matplotlib
import numpy as np
import pytest
from helpers import FORMATS
from matplotlib.image import imread
from scipy import stats

import cellmoments as cm
from cellmoments.plots.pictures import picture_of
from cellmoments.plots.style import panels


def _awkward_figure():
    """It has an offset under a title, labelled minor ticks, a reversed axis, shared ticks and a legend outside."""
    figure, (offset, narrow, wide) = panels(3, sharex=True)
    offset.plot([1, 30], [1e6 + 0.1, 1e6 + 0.2], label="a curve")
    offset.set(xscale="log", title="a title that is long enough to reach the offset")
    narrow.set(yscale="log", ylim=(2.1, 6.5), ylabel="$S_3$")
    wide.set(yscale="log", ylim=(1e3, 1e-3), xlabel="radius", ylabel="$P_N$")
    figure.legend(loc="outside lower center")
    return figure


@pytest.mark.parametrize("style", [{}, {"axes.grid": True, "axes.grid.which": "both", "ytick.right": True}])
def test_a_picture_is_that_of_savefig(style):
    file = BytesIO()
    with matplotlib.rc_context(style):
        _awkward_figure().savefig(file, dpi=130, format="png")
        quick = imread(BytesIO(picture_of(_awkward_figure(), "png")))
    differs = np.abs(imread(BytesIO(file.getvalue())) - quick).max(axis=2) > 0.3
    assert differs.sum() < 20  # one minor tick has 5 pixels, and a digit about 50


def test_the_dotted_curves_are_poisson(counts):
    figures = cm.figures(counts, cm.moments(counts, kmax=2))
    means = cm.distribution(counts).voids()["mean_count"]
    curves = [line for line in figures["distribution"].axes[0].lines if line.get_linestyle() == ":"]
    for line, mean in zip(curves, means, strict=True):
        assert line.get_ydata() == pytest.approx(stats.poisson.pmf(line.get_xdata(), mean), rel=1e-9)
        assert line.get_ydata().sum() == pytest.approx(1, abs=1e-4)
    curves = [line for line in figures["neighbours"].axes[0].lines if line.get_linestyle() == ":"]
    for line, k in zip(curves, (1, 2, 4, 8), strict=True):
        assert line.get_ydata()[[0, -1]] == pytest.approx(stats.poisson.sf(k - 1, means[[0, -1]]), abs=1e-12)


def test_a_process_that_has_drawn_does_not_share_its_fonts_with_copies(run, monkeypatch):
    picture_of(panels(1)[0], "png")
    monkeypatch.setattr("cellmoments.cli.forks._can_fork", lambda: pytest.fail("it would have forked"))
    assert run("plot", FORMATS / "v2-box.h5", "--threads 2 --out figures")[0] == 0
