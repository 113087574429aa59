import numpy as np
import pytest
from scipy import integrate
from scipy.stats import qmc

from cellmoments.theory.quadrature import simpson_steps, sobol_points


@pytest.mark.parametrize("count", [3, 4, 101, 102])
def test_simpson_against_scipy(count):
    values = np.random.default_rng(count).random(count)
    steps = simpson_steps(values, 0.3)
    np.testing.assert_allclose(steps.cumsum(), integrate.cumulative_simpson(values, dx=0.3), rtol=1e-13)
    assert steps.sum() == pytest.approx(integrate.simpson(values, dx=0.3), rel=1e-13)


@pytest.mark.parametrize(("count", "seed"), [(1 << 15, 0), (1 << 15, 1), (2, 7)])
def test_sobol_points_are_those_of_scipy(count, seed):
    np.testing.assert_array_equal(sobol_points(count, seed), qmc.Sobol(3, bits=52, seed=seed).random(count))
