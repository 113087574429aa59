"""The cosmic error of a planned survey, and of its volume-limited subsamples (sections 4.2 and 4.3)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from astropy.table import Table

from cellmoments.base.checks import checked_choice, checked_integer, checked_radii
from cellmoments.base.choices import FORMS, WEIGHTINGS
from cellmoments.base.limits import MAX_ORDER, MAX_SHELLS
from cellmoments.base.tables import result_table
from cellmoments.base.units import as_lengths
from cellmoments.base.workers import Workers
from cellmoments.survey.region import NoRoomError, Region, checked_region
from cellmoments.survey.subsamples import volume_limited_survey
from cellmoments.survey.survey import checked_survey
from cellmoments.theory.budget import Shells
from cellmoments.theory.models import ClusteringModel, checked_model
from cellmoments.theory.shells import PLANNING_SHELLS, geometry_of, planned_shells
from cellmoments.theory.terms import ErrorModel, Terms

PARTS = ("finite_volume", "edge", "discreteness")


class Forecaster:
    """The checked choices that every forecast shares."""

    def __init__(self, radii: Any, kmax: int, model: ClusteringModel | None, weighting: str, form: str) -> None:
        self.radii, self.model = checked_radii(radii), checked_model(model)
        self.orders = range(1, checked_integer(kmax, "kmax", 1, MAX_ORDER) + 1)
        self.weighting, self.form = (
            checked_choice(weighting, "weighting", WEIGHTINGS),
            checked_choice(form, "form", FORMS),
        )
        self.note = f"errors are fractions of the moment; {weighting} weight; model: {self.model}"

    def errors(self, radius: float) -> ErrorModel:
        return ErrorModel(self.model.cumulants(radius, 2 * self.orders[-1]), self.form)

    def rows(self, shells: Shells | None, radius: float) -> list[dict[str, Any]]:
        """The relative errors for each order; NaN without `shells`, when no cell fits."""
        errors, rows = self.errors(radius), []
        for k in self.orders:
            parts = np.full(3, np.nan)
            if shells is not None:
                terms = errors.terms(k, k)
                weights = shells.weights(terms, self.weighting)
                parts = np.maximum(shells.covariance(terms, weights), 0) / errors.moments[k] ** 2
            rows.append({"radius": radius, "k": k, **dict(zip(PARTS, np.sqrt(parts))), "total": np.sqrt(parts.sum())})
        return rows


def forecast(
    survey: Region,
    radii: Any,
    kmax: int = 4,
    *,
    model: ClusteringModel | None = None,
    weighting: str = "optimal",
    form: str = "ss",
    subsamples: Any = (),
    threads: int | None = None,
) -> Table:
    """The finite-volume, edge, discreteness and total error of ⟨ρ^k⟩, each as a fraction of it.

    `model` defaults to the paper's CDM. `subsamples` are depths in h⁻¹Mpc: the volume-limited subsample of
    each is forecast too, and the columns `sample`, `depth`, `galaxies` and `over_full` compare them.
    """
    plan, samples = Forecaster(radii, kmax, model, weighting, form), [checked_region(survey)]
    notes = [plan.note, f"{survey.expected_galaxies():,.0f} galaxies in {survey.volume:.4g} (Mpc/h)^3"]
    for depth in np.atleast_1d(as_lengths(subsamples, "the subsamples' depths")):
        samples.append(volume_limited_survey(checked_survey(survey, "a volume-limited subsample"), depth))
    with Workers(threads) as workers:
        geometry = geometry_of(survey, workers)

        def rows_of(unit: int) -> list[dict[str, Any]]:
            sample, radius = samples[unit // len(plan.radii)], plan.radii[unit % len(plan.radii)]
            try:
                return plan.rows(planned_shells(sample, geometry, plan.model, radius), radius)
            except NoRoomError:
                if sample is survey:
                    raise
                return plan.rows(None, radius)

        rows = [row for some in workers.local_map(rows_of, range(len(samples) * len(plan.radii))) for row in some]
    each = len(rows) // len(samples)
    for i, row in enumerate(rows if len(samples) > 1 else ()):
        sample: Any = samples[i // each]
        row |= {"sample": "volume-limited" if i >= each else "full", "depth": sample.far}
        row |= {"galaxies": round(sample.expected_galaxies()), "over_full": row["total"] / rows[i % each]["total"]}
    return result_table(rows, notes)


def forecast_weights(
    survey: Region,
    radii: Any,
    kmax: int = 4,
    *,
    model: ClusteringModel | None = None,
    weighting: str = "optimal",
    form: str = "ss",
    parts: Sequence[str] = PARTS,
    shells: int = PLANNING_SHELLS,
    threads: int | None = None,
) -> Table:
    """The radial weight ω of a planned survey, in `shells` steps, when only these `parts` of the error count."""
    plan, rows = Forecaster(radii, kmax, model, weighting, form), []
    chosen = {checked_choice(part, "a part of the error", PARTS) for part in parts or (None,)}
    count = checked_integer(shells, "shells", 1, MAX_SHELLS)
    with Workers(threads) as workers:
        geometry = geometry_of(checked_region(survey), workers)
    for radius in plan.radii:
        layers = planned_shells(survey, geometry, plan.model, radius, count)
        errors = plan.errors(radius)
        for k in plan.orders:
            terms = errors.terms(k, k)
            terms = Terms(*(getattr(terms, part) * (1.0 if part in chosen else 0.0) for part in PARTS))
            steps = zip(layers.distances, layers.weights(terms, weighting))
            rows += [{"radius": radius, "k": k, "distance": distance, "weight": weight} for distance, weight in steps]
    return result_table(rows)
