"""The cosmic error of a planned survey, and of its volume-limited subsamples (sections 4.2 and 4.3)."""

from collections.abc import Sequence

import numpy as np
from astropy.table import Table
from numpy.typing import ArrayLike

from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.checks import checked_choice, checked_integer
from cellmoments.base.choices import FORMS, WEIGHTINGS
from cellmoments.base.limits import MAX_ORDER, MAX_SHELLS
from cellmoments.base.messages import InputError
from cellmoments.base.tables import Row, result_table
from cellmoments.base.workers import Workers
from cellmoments.survey.region import NoRoomError, Region, checked_region
from cellmoments.theory.budget import Shells
from cellmoments.theory.models import ClusteringModel, checked_model
from cellmoments.theory.shells import PLANNING_SHELLS, geometry_of, planned_shells
from cellmoments.theory.terms import ErrorModel, Terms

PARTS = ("finite_volume", "edge", "discreteness")


class Forecaster:
    """The checked choices that every forecast shares."""

    def __init__(self, radii: ArrayLike, kmax: int, model: ClusteringModel | None, weighting: str, form: str) -> None:
        self.radii = SPHERE.checked_radii(radii)
        self.model = checked_model(model)
        self.orders = range(1, checked_integer(kmax, "kmax", 1, MAX_ORDER) + 1)
        self.weighting = checked_choice(weighting, "weighting", WEIGHTINGS)
        self.form = checked_choice(form, "form", FORMS)
        self.note = f"errors are fractions of the moment; {weighting} weight; model: {self.model}"

    def errors(self, radius: float) -> ErrorModel:
        """The error terms that the model gives cells of this radius, for all the orders."""
        return ErrorModel(self.model.cumulants(radius, 2 * self.orders[-1]), self.form)

    def rows(self, shells: Shells | None, radius: float) -> list[dict[str, float]]:
        """A row of relative errors for each order. They are NaN if `shells` is None, which says that no cell fits."""
        errors = self.errors(radius)
        rows = []
        for k in self.orders:
            parts = np.full(3, np.nan)
            if shells is not None:
                terms = errors.terms(k, k)
                weights = shells.weights(terms, self.weighting)
                parts = np.maximum(shells.covariance(terms, weights), 0) / errors.moments[k] ** 2
            rows.append({"radius": radius, "k": k, **dict(zip(PARTS, np.sqrt(parts))), "total": np.sqrt(parts.sum())})
        return rows


def require_space(survey: object) -> None:
    """Refuses anything but a survey with a depth or a box, since the models are of clustering in space."""
    if checked_region(survey).cell is not SPHERE:
        raise InputError(
            "a forecast needs a depth, which `AngularSurvey` leaves out; "
            "for the errors of circles on the sky, measure a mock of the survey and take its moments"
        )


def model_errors(samples: list[Region], plan: Forecaster, workers: Workers) -> Table:
    """The model's errors for a survey, which is the first of the `samples`, and then for its subsamples.

    A radius that fits nowhere is refused in the survey, and has masked errors in a subsample.
    """
    survey = samples[0]
    notes = [plan.note, f"{survey.expected_galaxies():,.0f} galaxies in {survey.volume:.4g} (Mpc/h)^3"]
    geometry = geometry_of(survey, workers)

    def rows_of(unit: int) -> list[dict[str, float]]:
        sample = samples[unit // len(plan.radii)]
        radius = plan.radii[unit % len(plan.radii)]
        try:
            return plan.rows(planned_shells(sample, geometry, plan.model, radius), radius)
        except NoRoomError:
            if sample is survey:
                raise
            return plan.rows(None, radius)

    rows = [row for some in workers.local_map(rows_of, range(len(samples) * len(plan.radii))) for row in some]
    return result_table(_compared(samples, rows) if len(samples) > 1 else rows, notes)


def _compared(samples: list[Region], rows: list[dict[str, float]]) -> list[Row]:
    """The `rows` of each sample in turn, with the columns that compare it with the first, the full survey."""
    rows_per_sample = len(rows) // len(samples)
    compared: list[Row] = []
    for i, row in enumerate(rows):
        number, place = divmod(i, rows_per_sample)
        compared.append(
            {
                **row,
                "sample": "volume-limited" if number else "full",
                "depth": samples[number].far,
                "galaxies": round(samples[number].expected_galaxies()),
                "over_full": row["total"] / rows[place]["total"],
            }
        )
    return compared


def forecast_weights(
    survey: Region,
    radii: ArrayLike,
    kmax: int = 4,
    *,
    model: ClusteringModel | None = None,
    weighting: str = "optimal",
    form: str = "ss",
    parts: Sequence[str] = PARTS,
    shells: int = PLANNING_SHELLS,
    threads: int | None = None,
) -> Table:
    """Find the radial weight ω(r) of a planned survey.

    This is the weight that `forecast` assumes. It can also be found for some parts of the error alone, which shows
    what each of them asks for.

    Parameters
    ----------
    survey : Survey or PeriodicBox
        The planned survey. It needs a selection function, or for a box a density.
    radii : float or array_like
        The cell radii in h⁻¹Mpc. They are sorted, and repeats are dropped.
    kmax : int, default 4
        The highest order k, up to 16.
    model : CDM, PowerLaw, CorrelationTable or PowerTable, optional
        The clustering. The default is the paper's, ``CDM()``.
    weighting : {"optimal", "approximate", "uniform"}, default "optimal"
        The radial weight ω(r), as in `moments`.
    form : {"ss", "bes"}, default "ss"
        The paper's approximation for distant cells: after Szapudi & Szalay, or after Bernardeau & Schaeffer.
    parts : sequence of str, default ("finite_volume", "edge", "discreteness")
        The parts of the error that count: one or more of these three.
    shells : int, default 50
        The number of equal steps in distance. A box has only one.
    threads : int, optional
        The number of threads. By default all cores are used.

    Returns
    -------
    astropy.table.Table
        One row for each ``radius``, order ``k`` and shell that holds cells, with the shell's ``distance`` in h⁻¹Mpc
        and its ``weight``. The mean of ω over the volume of the cell centres is 1.

    Examples
    --------
    Against shot noise alone, the weight of k = 1 follows the density, and so falls with distance:

    >>> survey = cm.preset("full-sky-1998")
    >>> table = cm.forecast_weights(survey, 2, kmax=1, parts=["discreteness"], shells=5)
    >>> table.colnames
    ['radius', 'k', 'distance', 'weight']
    >>> (np.diff(table["weight"]) < 0).tolist()
    [True, True, True, True]
    """
    require_space(survey)
    plan = Forecaster(radii, kmax, model, weighting, form)
    chosen = {checked_choice(part, "a part of the error", PARTS) for part in parts or (None,)}  # none at all is refused
    count = checked_integer(shells, "shells", 1, MAX_SHELLS)
    with Workers(threads) as workers:
        geometry = geometry_of(survey, workers)
    rows = []
    for radius in plan.radii:
        layers = planned_shells(survey, geometry, plan.model, radius, count)
        errors = plan.errors(radius)
        for k in plan.orders:
            terms = errors.terms(k, k)
            terms = Terms(*(getattr(terms, part) * (1.0 if part in chosen else 0.0) for part in PARTS))
            steps = zip(layers.distances, layers.weights(terms, weighting))
            rows += [{"radius": radius, "k": k, "distance": distance, "weight": weight} for distance, weight in steps]
    return result_table(rows)
