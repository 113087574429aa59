"""Sparse sampling at fixed telescope time (sections 5.1 and 5.2, appendix B.3).

Observing a fraction f of the galaxies buys a survey that is f^-ζ times as large in every direction, with the
same selection function at the same fraction of its depth. With multifibre spectra the real survey grows
deeper and narrower; as in the paper, only its volume is followed.
"""

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats, checked_choice
from cellmoments.base.choices import SPECTRA
from cellmoments.base.messages import InputError, warn
from cellmoments.base.tables import result_table
from cellmoments.base.workers import Workers
from cellmoments.survey.selection import DensityProfile
from cellmoments.survey.survey import Survey, checked_survey
from cellmoments.theory.design.asymptotic import Reference
from cellmoments.theory.design.forecast import Forecaster
from cellmoments.theory.geometry import Geometry
from cellmoments.theory.models import ClusteringModel
from cellmoments.theory.shells import planned_shells

# ζ for redshifts taken one by one in a time that goes as 1/L, or as 1/L², and for multifibre spectra.
ZETA = dict(zip(SPECTRA, (1 / 5, 1 / 7, 1 / 9)))
LOWEST_RATE = 1e-4

_NODES = np.linspace(np.log(LOWEST_RATE), 0, 17)  # of log f; the error between them is a spline in the logs
_SEARCH = np.linspace(np.log(LOWEST_RATE), 0, 8193)  # the values of log f at which the spline's minimum is sought


def design_sampling(
    survey: Survey,
    radii: ArrayLike,
    kmax: int = 4,
    *,
    spectra: str = "single",
    selection: str = "real",
    method: str = "direct",
    rates: ArrayLike | None = None,
    model: ClusteringModel | None = None,
    weighting: str = "approximate",
    form: str = "ss",
    threads: int | None = None,
) -> Table:
    """Find the sampling rate that gives each moment its least error in a fixed telescope time.

    The time is that which `survey` takes when all its galaxies are observed. Observing only a fraction f of them buys
    a survey f^-ζ times as large in every direction, whose selection function is stretched with it.

    Parameters
    ----------
    survey : Survey
        The fully sampled survey, with a selection function.
    radii : float or array_like
        The cell radii in h⁻¹Mpc. They are sorted, and repeats are dropped.
    kmax : int, default 4
        The highest order k, up to 16.
    spectra : {"single", "sky-limited", "multifibre"}, default "single"
        How redshifts are taken: one by one in a time ∝ 1/L for a galaxy of luminosity L (ζ = 1/5), one by one in a
        time ∝ 1/L² (ζ = 1/7), or a field at a time (ζ = 1/9).
    selection : {"real", "uniform"}, default "real"
        The survey's own selection function, or as many galaxies spread evenly.
    method : {"direct", "asymptotic"}, default "direct"
        "direct" searches the rates from 10⁻⁴ to 1. "asymptotic" takes the paper's closed form for ξ̄ ≫ 1 or ξ̄ ≪ 1,
        whichever is nearer. Both forms assume a uniform selection.
    rates : array_like, optional
        Rates from 10⁻⁴ to 1, at each of which the error is given instead of at the best one.
    model : CDM, PowerLaw, CorrelationTable or PowerTable, optional
        The clustering. The default is the paper's, ``CDM()``.
    weighting : {"approximate", "optimal", "uniform"}, default "approximate"
        The radial weight ω(r), as in `moments`.
    form : {"ss", "bes"}, default "ss"
        The paper's approximation for distant cells: after Szapudi & Szalay, or after Bernardeau & Schaeffer.
    threads : int, optional
        The number of threads. By default all cores are used.

    Returns
    -------
    astropy.table.Table
        One row for each ``radius`` and order ``k``, and for each of any `rates`. ``error`` is the cosmic error at
        ``rate``, as a fraction of the moment, and ``gain`` is the error at f = 1 over it. ``common_rate`` is the
        single f whose worst loss against a row's own optimum is least, and ``common_error`` the error there. The
        asymptotic method adds ``asymptotic_gain``, the gain that its own two terms predict.

    Warns
    -----
    CellMomentsWarning
        If a best rate is the lowest that is searched.

    Examples
    --------
    For the mean density, a sparse and deep survey beats a complete one:

    >>> table = cm.design_sampling(cm.preset("full-sky-1998"), 5, kmax=1, rates=[0.1, 1])
    >>> table["gain"].round(1).tolist()
    [1.5, 1.0]
    """
    survey = checked_survey(survey, "a sampling rate")
    plan = Forecaster(radii, kmax, model, weighting, form)
    zeta = ZETA[checked_choice(spectra, "spectra", SPECTRA)]
    uniform = checked_choice(selection, "selection", ("real", "uniform")) == "uniform"
    checked_choice(method, "method", ("direct", "asymptotic"))
    given_rates = None if rates is None else _checked_rates(rates)
    with Workers(threads) as workers:
        geometry = Geometry(survey, workers)

        def log_errors(node: int) -> Array:
            sparse = _at_rate(survey, np.exp(_NODES[node]), zeta, uniform)
            rows = (plan.rows(planned_shells(sparse, geometry, plan.model, radius), radius) for radius in plan.radii)
            return np.log([row["total"] for some in rows for row in some])

        curve = CubicSpline(_NODES, list(workers.local_map(log_errors, range(len(_NODES) - 1, -1, -1)))[::-1])
    cases = [(radius, k) for radius in plan.radii for k in plan.orders]
    searched = curve(_SEARCH)
    best = np.exp(_SEARCH[searched.argmin(axis=0)])
    losses = (searched - searched.min(axis=0)).max(axis=1)
    common = float(np.exp(_SEARCH[losses.argmin()]))
    if method == "asymptotic":
        whole = planned_shells(survey, geometry, plan.model, 1e-4 * survey.far).xi_bar()
        reference = Reference(survey.expected_galaxies(), survey.volume, whole, zeta)
        best, gains = np.array([_closed_form(reference, plan.model, *case) for case in cases]).T
    if rates is None and best.min() < 1.01 * LOWEST_RATE:
        warn(f"some optimal rates are at the lowest that is searched, {LOWEST_RATE:g}; take those as upper limits")

    def row(i: int, rate: float) -> dict[str, float]:
        error, full, at_common = np.exp(curve(np.log([rate, 1, common]))[:, i])
        radius, k = cases[i]
        found = {"radius": radius, "k": k, "rate": rate, "error": error, "gain": full / error}
        found |= {"common_rate": common, "common_error": at_common}
        if method == "asymptotic":
            found["asymptotic_gain"] = gains[i]
        return found

    notes = [
        plan.note,
        f"{spectra} spectra, {selection} selection, {method} method",
        f"the best single rate is {common:.3g}: no error is then over {np.exp(losses.min()):.2f} times its least",
    ]
    rows = []
    for i in range(len(cases)):
        shown_rates = [best[i]] if given_rates is None else given_rates
        rows += [row(i, rate) for rate in shown_rates]
    return result_table(rows, notes)


def _checked_rates(rates: ArrayLike) -> Array:
    values = np.atleast_1d(as_floats(rates, "rates"))
    if not (values.size and np.all((values >= LOWEST_RATE) & (values <= 1))):
        raise InputError(f"the rates are {values.tolist()}; give fractions from {LOWEST_RATE:g} to 1")
    return values


def _at_rate(survey: Survey, rate: float, zeta: float, uniform: bool) -> Survey:
    """The larger survey that the same time buys at this sampling rate. If `uniform`, its galaxies are spread evenly."""
    stretch = rate**-zeta
    profile = survey.profile
    mean = survey.expected_galaxies() / survey.volume * survey.footprint.area / survey.footprint.weighted_area
    values = np.full(len(profile.grid), mean) if uniform else profile.values
    sparse = DensityProfile(profile.grid * stretch, rate * values, f"{profile}, sampled at {rate:g}")
    return survey.changed(near=survey.near * stretch, far=survey.far * stretch, selection=sparse)


def _closed_form(reference: Reference, model: ClusteringModel, radius: float, k: int) -> tuple[float, float]:
    """The best rate and its gain in closed form, for the limit ξ̄ >> 1 or ξ̄ << 1 that the model is nearer to."""
    xi_bar = model.xi_bar(radius)
    if xi_bar > 1:
        rate = reference.nonlinear_rate(k, radius, xi_bar, model.q)
    else:
        rate = reference.edge_rate(k, radius, xi_bar)
    return float(np.clip(rate, LOWEST_RATE, 1)), reference.gain(rate, k, xi_bar > 1)
