import numpy as np
import pytest

import cellmoments as cm
from cellmoments.paper.sphere import finite_volume_weight
from cellmoments.theory.design.asymptotic import Reference
from cellmoments.theory.hierarchy import PAPER_Q

CONE, SKY = cm.preset("sdss-1998"), cm.preset("full-sky-1998")
RADII = np.array([0.1, 1, 2, 10, 30, 100]) / 2

# Per cent for k = 1 to 4, each with the uniform, the approximate and the optimal weight.
ERRORS = """
0.385 0.373 0.372  4.66 2.11 2.10  90.6 7.91 7.81  1622 19.3 19.0
0.408 0.397 0.396  1.41 1.33 1.33  3.80 3.20 3.20  9.11 5.07 5.07
0.443 0.435 0.434  1.51 1.48 1.48  3.75 3.58 3.58  6.52 5.52 5.52
0.668 0.665 0.664  2.10 2.10 2.10  5.51 5.50 5.50  9.12 9.06 9.06
0.971 0.971 0.970  2.05 2.05 2.05  3.84 3.84 3.84  6.97 6.96 6.96
1.23  1.23  1.23   2.23 2.23 2.23  3.24 3.24 3.24  4.28 4.27 4.27
"""


def test_the_errors_of_the_sdss_like_survey():
    found = np.transpose(
        [100 * cm.forecast(CONE, RADII, weighting=each)["total"] for each in ("uniform", "approximate", "optimal")]
    )
    np.testing.assert_allclose(found.ravel(), np.array(ERRORS.split(), float), rtol=0.01)
    uniform, approximate = (found[:, :2] / found[:, 2:]).T
    assert approximate.min() >= 1 and approximate[4:].max() < 1.01 and approximate.max() < 1.03
    assert uniform[8:].max() < 1.25 and uniform[12:].max() < 1.02


def test_the_full_catalog_beats_every_subsample():
    table = cm.forecast(CONE, RADII, subsamples=range(100, 601, 100))
    best = np.nanmin(np.ma.filled(table["over_full"])[24:].reshape(6, 24), axis=0)
    assert (best.min(), best.max()) == pytest.approx((1.02, 1.86), abs=0.02)
    assert table["total"].mask.sum() == 4  # the largest cell does not fit in the nearest subsample


@pytest.mark.parametrize(("survey", "model", "low", "high"), [(CONE, None, 0.97, 1), (SKY, cm.PowerLaw(), 0.92, 0.94)])
def test_a_uniform_weight_nearly_minimises_the_finite_volume_error(survey, model, low, high):
    dense = survey.changed(selection=cm.VolumeLimited(1e6))
    best, flat = (
        cm.forecast(dense, 1e-3, 1, model=model, weighting=each)["finite_volume"][0] for each in ("optimal", "uniform")
    )
    assert low < best / flat < high


def test_a_subsample_of_any_selection_has_the_lowest_density_up_to_its_depth():
    peaked = cm.DensityTable([0, 0.03, 1], [0.002, 0.02, 0.01])
    for selection, density in ((cm.VolumeLimited(0.01), 0.01), (peaked, 0.002)):
        table = cm.forecast(SKY.changed(selection=selection), 5, 1, subsamples=100)
        assert table["galaxies"][1] == pytest.approx(density * 4e6 / 3 * np.pi, rel=1e-3)


def test_the_weight_of_the_power_law_sphere():
    found = cm.forecast_weights(SKY, 1e-3, 1, model=cm.PowerLaw(), parts=["finite_volume"])["weight"]
    np.testing.assert_allclose(found[2:], finite_volume_weight(np.linspace(0, 1, 51), 1.8)[2:], rtol=0.01)
    assert found[3] == pytest.approx(0.326, rel=0.02)


def test_the_closed_forms_of_the_sampling_rate():
    single, multifibre = (Reference(72400, 4 / 3 * np.pi * 391**3, (391 / 50) ** -4, zeta) for zeta in (1 / 5, 1 / 9))
    rates = np.array(
        [[each.nonlinear_rate(k, 1, 16**1.8, PAPER_Q) for k in (1, 2, 3)] for each in (single, multifibre)]
    )
    np.testing.assert_allclose(
        [rates[0], rates[1] / rates[0]], [[0.04750, 0.1948, 0.2980], [2.11, 1.34, 1.21]], rtol=0.01
    )
    assert 1 / single.nonlinear_rate(2, 10, 1.6**1.8, PAPER_Q) == pytest.approx(18.02, rel=0.01)
    assert (1 / single.finite_volume_rate(), 1 / multifibre.finite_volume_rate()) == pytest.approx(
        (21.05, 9.994), rel=0.01
    )
    options = {"selection": "uniform", "method": "asymptotic", "model": cm.CDM(sigma8=1.22)}
    one, many = (cm.design_sampling(SKY, 50, 2, spectra=each, **options)[1] for each in ("single", "multifibre"))
    assert 105 < 1 / one["rate"] < 140 and many["rate"] == pytest.approx(3 * one["rate"])
    assert 2.55 < one["asymptotic_gain"] < 2.95 and 1.45 < many["asymptotic_gain"] < 1.65


def test_optimal_rates():
    real, uniform = (cm.design_sampling(SKY, [0.5, 5, 50], selection=each) for each in ("real", "uniform"))
    expected = [0.053, 0.28, 0.65, 1, 0.021, 0.049, 0.079, 0.15, 0.0072, 0.0097, 0.012, 0.016]
    np.testing.assert_allclose(real["rate"], expected, rtol=0.15)
    assert np.all(real["gain"] >= 1) and np.all(real["common_error"] >= real["error"])
    assert np.all((uniform["rate"] / real["rate"])[::4] > 1.15)
    curve = cm.design_sampling(SKY, 0.5, rates=[1 / 130, 1])
    assert 8 < 1 / curve["gain"][6] < 15
    np.testing.assert_allclose(curve["error"][1::2], cm.forecast(SKY, 0.5, weighting="approximate")["total"], rtol=1e-6)


def test_a_sparse_survey_is_the_deeper_survey_that_it_stands_for():
    deeper = cm.Survey(
        cm.FullSky(),
        distance_range=(0, SKY.far * 0.03**-0.2),
        selection=cm.Schechter(-19.68, -1.07, 0.0156 * 0.03, 15.5 - np.log10(0.03), euclidean=True),
    )
    np.testing.assert_allclose(
        cm.design_sampling(SKY, 3, rates=0.03)["error"],
        cm.forecast(deeper, 3, weighting="approximate")["total"],
        rtol=2e-3,
    )


def test_layouts(coarse_outlines):
    centres = np.arange(16) * 2.0, np.zeros(16)
    table = cm.design_layout(CONE, [0.5, 10, 20], 2, fields=16, groups=(1, 4), centres=centres)
    compact, line, glass, groups, custom = (table[i : i + 6] for i in range(0, 30, 6))
    assert glass["finite_volume"][1] < line["finite_volume"][1] < compact["finite_volume"][1]
    assert glass["edge"][3] > line["edge"][3] > groups["edge"][3] > compact["edge"][3]
    assert glass["total"].mask[4:].all() and np.all(custom["total"][:2] > 0)
    sine = np.sin(np.arccos(1 - 7 / 20626.48))
    assert glass["largest_radius"][0] == pytest.approx(600 * sine / (1 + sine), rel=1e-4)
    assert custom["largest_radius"][0] == pytest.approx(glass["largest_radius"][0], rel=0.15)
    lone = cm.forecast(CONE.changed(footprint=cm.EllipticCone(*[np.degrees(np.arcsin(sine))] * 2)), 0.5, 2)
    np.testing.assert_allclose(
        glass["finite_volume"][:2], lone["finite_volume"] / 4, rtol=0.04
    )  # nearly independent fields
