import numpy as np
import pytest
from scipy import interpolate

from cellmoments.base.splines import CubicSpline, spline_basis


@pytest.mark.parametrize("count", [4, 5, 200])
def test_cubic_spline_against_scipy(count):
    rng = np.random.default_rng(count)
    knots = np.cumsum(rng.uniform(0.1, 1, count))
    values = rng.normal(size=count)
    ours, theirs = CubicSpline(knots, values), interpolate.CubicSpline(knots, values)
    for places in (rng.uniform(-1, knots[-1] + 1, (50, 20)), knots, 1, [], [np.nan, 1.5]):
        assert ours(places).shape == theirs(places).shape
        np.testing.assert_allclose(ours(places), theirs(places), rtol=1e-11, atol=1e-12)
    assert not np.isfinite(ours([np.inf, -np.inf, 1e300])).any()


@pytest.mark.parametrize("intervals", [1, 2, 7, 128])
def test_spline_basis_against_scipy(intervals):
    places = np.r_[np.linspace(0, 1, 257), np.random.default_rng(0).random(100)]
    theirs = interpolate.BSpline.design_matrix(places, np.arange(-3, intervals + 4) / intervals, 3).toarray()
    np.testing.assert_allclose(spline_basis(places, intervals), theirs, rtol=0, atol=1e-13)
