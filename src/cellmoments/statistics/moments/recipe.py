"""How counts are summed into moments: the options that a catalog and its mocks share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.checks import as_floats, checked_choice, checked_integer
from cellmoments.base.choices import FORMS, WEIGHTINGS
from cellmoments.base.messages import listed
from cellmoments.counting.counts import Counts, checked_counts
from cellmoments.theory.models import ClusteringModel, checked_model

Weighting = str | Callable[[Array], Array]

_SHOWN_WEIGHTS = 8  # the distances at which a function ω(r) is quoted, to tell it from another


@dataclass(frozen=True)
class Recipe:
    """The checked options of `moments` that say how to sum. Without a `model` the measured moments stand in."""

    kmax: int
    weighting: Weighting
    model: ClusteringModel | None
    form: str

    def in_words(self, counts: Counts) -> dict[str, str]:
        """The options that change a moment, as text by name. An ensemble keeps them, for `moments` to check."""
        weighting = self.weighting
        if callable(weighting):
            edges = counts.cpdfs[-1].edges
            distances = np.linspace(edges[0], edges[-1], _SHOWN_WEIGHTS + 2)[1:-1]
            values = as_floats(weighting(distances), "the weight").ravel()
            weighting = f"a function ({listed(float(f'{value:.2g}') for value in values)})"
        model = "measured" if self.model is None else f"{self.model} with Q_n = {listed(self.model.q)}"
        return {"weighting": weighting, "model": model, "form": self.form}


def checked_recipe(counts: Counts, kmax: int, weighting: Weighting, model: ClusteringModel | None, form: str) -> Recipe:
    return Recipe(
        checked_integer(kmax, "kmax", 1, checked_counts(counts).cpdfs[0].max_order),
        weighting if callable(weighting) else checked_choice(weighting, "weighting", WEIGHTINGS),
        None if model is None else checked_model(model),
        checked_choice(form, "form", FORMS),
    )
