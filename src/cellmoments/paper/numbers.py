"""The paper's checkable numbers beside ours."""

from collections.abc import Iterator

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

import cellmoments as cm
from cellmoments.base.arrays import ball_volume
from cellmoments.base.tables import result_table
from cellmoments.paper.figures import DEPTHS
from cellmoments.paper.sphere import finite_volume_weight
from cellmoments.survey.presets import PAPER_H
from cellmoments.theory.design.asymptotic import Reference
from cellmoments.theory.design.sampling import ZETA
from cellmoments.theory.hierarchy import PAPER_Q, hierarchical_cumulants
from cellmoments.theory.terms import ErrorModel

Comparison = tuple[str, str, str, ArrayLike]  # the section, the quantity, the paper's values, and ours


def paper_numbers() -> Table:
    """A table of text with the columns "section", "quantity", "paper" and "ours"."""
    rows = [*_counts(), *_errors(), *_closed_forms(), *_sampling(), *_coefficients()]
    return result_table(
        {"section": section, "quantity": quantity, "paper": theirs, "ours": ", ".join(map(_shown, np.atleast_1d(ours)))}
        for section, quantity, theirs, ours in rows
    )


def _shown(value: float) -> str:
    return f"{value:.0f}" if value >= 100 else f"{value:.4g}"


def _counts() -> Iterator[Comparison]:
    """The numbers of galaxies in the paper's surveys and subsamples, and the depth of its reference survey."""
    cone = cm.preset("sdss-1998")
    to_pi = np.pi / cone.footprint.solid_angles[0]  # the paper's counts match a solid angle of π
    yield "4.1", "galaxies in the cone; in pi sr", "830000", cone.expected_galaxies() * np.array([1, to_pi])
    for depth, theirs in zip(np.array(DEPTHS) * PAPER_H, (40100, 138500, 208800, 211800, 164900, 104200)):
        count = cone.density(depth) * cone.volume * (depth / cone.far) ** 3
        yield ("4.1", f"subsample to {depth / PAPER_H:.0f} Mpc; in pi sr", str(theirs), count * np.array([1, to_pi]))
    sky = cm.preset("full-sky-1998")
    grid = sky.profile.grid
    yield "5.1", "N_ref", "72400", sky.expected_galaxies()
    yield "5.1", "R_ref in Mpc", "391", 2 * grid[np.argmax(grid**3 * sky.density(grid))] / PAPER_H


def _errors() -> Iterator[Comparison]:
    """The cosmic errors of the SDSS-like survey, and how the weight and subsamples change them."""
    survey = cm.preset("sdss-1998")
    radii = np.geomspace(1, 100, 9) * PAPER_H
    compared = cm.forecast(survey, radii, subsamples=np.array(DEPTHS) * PAPER_H)
    best = compared[compared["sample"] == "full"]
    for k, theirs in ((2, "1 to 2"), (3, "3 to 5"), (4, "5 to 10")):
        errors = 100 * best["total"][best["k"] == k]
        yield "6", f"least and most % error of F_{k}, 1 to 100 Mpc", theirs, [errors.min(), errors.max()]
    approximate, uniform = (
        cm.forecast(survey, radii, weighting=each)["total"] / best["total"] for each in ("approximate", "uniform")
    )
    yield "4.2", "approximate / optimal error, at worst", "almost 1", approximate.max()
    yield "4.2", "uniform / optimal error of F_4 at 1, 10 Mpc", "near 1", uniform[[3, 19]]  # rows run by radius, then k
    yield "4.3", "subsample / full error, at best", "above 1", compared["over_full"][len(best) :].min()
    fine, coarse = (finite_volume_weight(np.linspace(0, 1, bins + 1), 1.8)[-1] for bins in (200, 100))
    yield "B.2", "power of N_bin in the weight at the edge", "exponential", np.log2(fine / coarse)


def _reference(spectra: str) -> Reference:
    """The fully sampled survey of section 5.1, from the paper's own N_ref and R_ref."""
    return Reference(72400, ball_volume(391.0), (391 / 50) ** -4, ZETA[spectra])


def _closed_forms() -> Iterator[Comparison]:
    """The optimal sampling rates from the closed forms alone, for ξ̄ = (ℓ / 16 Mpc)^-1.8."""

    def rate(spectra: str, k: int, scale: float) -> float:
        return _reference(spectra).nonlinear_rate(k, scale, (scale / 16) ** -1.8, PAPER_Q)

    yield "5.1", "f_1, f_2, f_3 at 1 Mpc", "0.05, 0.2, 0.3", [rate("single", k, 1) for k in (1, 2, 3)]
    slopes = [np.log10(rate("single", k, 1) / rate("single", k, 10)) for k in (2, 3)]
    yield "5.1", "slopes of f_2, f_3", "0.55, 0.75", slopes
    yield "5.1", "1/f_2 at 10 Mpc", "18", 1 / rate("single", 2, 10)
    ratios = [rate("multifibre", k, 1) / rate("single", k, 1) for k in (1, 2, 3)]
    yield "5.2", "multifibre / single f_1, f_2, f_3", "2, 1.3, 1.2", ratios
    inverse_rates = [1 / _reference(each).finite_volume_rate() for each in ("single", "multifibre")]
    yield "C", "1/f if finite volume rules; multifibre", "20, 10", inverse_rates


def _sampling() -> Iterator[Comparison]:
    """The sampling rates and gains that `design_sampling` finds for the full-sky survey."""
    survey = cm.preset("full-sky-1998")
    cobe = cm.CDM(sigma8=1.22)
    for section, spectra, theirs in (("5.1", "single", "135, 2.8"), ("5.2", "multifibre", "45, 1.5")):
        row = cm.design_sampling(
            survey, 100 * PAPER_H, 2, spectra=spectra, selection="uniform", method="asymptotic", model=cobe
        )[1]
        ours = [1 / row["rate"], row["asymptotic_gain"], row["gain"]]
        yield section, f"1/f_2 and gain at 100 Mpc, {spectra}; gain with all terms", theirs, ours
    cost = 1 / cm.design_sampling(survey, PAPER_H, rates=1 / 130)["gain"][3]
    yield "5.1", "cost of f = 1/130 to F_4 at 1 Mpc", "about 10", cost
    radii = np.array([1, 10, 100]) * PAPER_H
    tables = {spectra: cm.design_sampling(survey, radii, spectra=spectra) for spectra in ZETA}
    common_rates = [tables[each]["common_rate"][0] for each in ("single", "multifibre")]
    yield "6", "best single f, 1 to 100 Mpc; multifibre", "0.1, 0.33", common_rates
    ratios = tables["sky-limited"]["rate"] / tables["single"]["rate"]
    yield "5.1", "f for time 1/L^2 over f for 1/L, F_2 at 100 Mpc", "0.5", ratios[9]  # rows run by radius, then k


def _coefficients() -> Iterator[Comparison]:
    """The coefficients of the error's terms in appendix C's brackets, in which every Q_n stands apart."""
    large, small = 1e8, 1e-8  # ξ̄ in the nonlinear and in the linear limit
    for k, theirs in ((1, "1, 5.51"), (2, "0.5, 6.6, 42.2"), (3, "0.19, 4.93, 38.8, 185")):
        model = ErrorModel(hierarchical_cumulants(large, (), 2 * k))
        terms = model.terms(k, k)
        found = (
            np.r_[terms.discreteness[::-1], terms.edge] * large ** np.arange(k - 1.0, -2, -1) / model.moments[k] ** 2
        )
        yield "C", f"discreteness and edge of F_{k}, nonlinear", theirs, found
    for k, theirs in ((2, "0.65, 4, 17.05"), (3, "0.88, 5.83, 9, 34.6")):
        terms = ErrorModel(hierarchical_cumulants(small, (), 2 * k)).terms(k, k)
        found = np.r_[terms.discreteness[::-1], terms.edge / small]
        yield "C", f"discreteness and edge of F_{k}, linear", theirs, found
