"""The ensemble file. docs/file-format.md describes it."""

import json
from typing import Any

import numpy as np

from cellmoments.base.messages import InputError
from cellmoments.counting.classes import CellClasses
from cellmoments.io.files import PathLike
from cellmoments.io.saved.format import Format, get, get_record, put
from cellmoments.io.saved.survey import read_region, write_region
from cellmoments.statistics.errors.ensemble import Ensemble, RatioTails
from cellmoments.statistics.errors.intervals import QUANTITIES, Outcomes

ENSEMBLE = Format("cellmoments ensemble", version=2, noun="an ensemble", command="ensemble")

_PLAIN = ("radii", "density_source", "origin", "catalog_xi_bar")
_OF_HISTOGRAMS = ("expected", "count", "cells", "volume")


def write_ensemble(ensemble: Ensemble, path: PathLike, *, overwrite: bool = False) -> None:
    """Save `ensemble` whole or not at all. An existing file is replaced only with `overwrite`."""
    if not isinstance(ensemble, Ensemble):
        raise InputError(f"ensemble is a {type(ensemble).__name__}; give the result of ensemble")
    with ENSEMBLE.writing(path, overwrite) as root:
        put(root, **{name: getattr(ensemble, name) for name in _PLAIN}, summed_with=json.dumps(ensemble.summed_with))
        write_region(root.create_group("survey"), ensemble.survey)
        for quantity, outcomes in ensemble.outcomes.items():
            put(root.create_group(quantity), **vars(outcomes))
        for i, mocks in enumerate(ensemble.histograms):
            _write_histograms(root.create_group(f"histograms/{i}"), mocks)
        if ensemble.weight_scatter is not None:
            put(root, weight_scatter=ensemble.weight_scatter)
        if ensemble.ratio_tails is not None:
            put(root.create_group("ratio_tails"), **vars(ensemble.ratio_tails))


def read_ensemble(path: PathLike) -> Ensemble:
    """The ensemble that `write_ensemble` or `cellmoments ensemble` saved."""
    with ENSEMBLE.reading(path) as (root, _):
        return Ensemble(
            survey=read_region(root["survey"]),
            summed_with=json.loads(*get(root, "summed_with")),
            outcomes={quantity: get_record(root[quantity], Outcomes) for quantity in QUANTITIES},
            histograms=tuple(_read_histograms(root[f"histograms/{i}"]) for i in range(len(root.get("histograms", ())))),
            ratio_tails=get_record(root["ratio_tails"], RatioTails) if "ratio_tails" in root else None,
            weight_scatter=get(root, "weight_scatter")[0] if "weight_scatter" in root.attrs else None,
            **dict(zip(_PLAIN, get(root, *_PLAIN))),
        )


def _write_histograms(group: Any, mocks: list[CellClasses]) -> None:
    put(group, ends=np.cumsum([len(each.count) for each in mocks]))
    put(group, **{name: np.concatenate([getattr(each, name) for each in mocks]) for name in _OF_HISTOGRAMS})


def _read_histograms(group: Any) -> list[CellClasses]:
    ends, *columns = get(group, "ends", *_OF_HISTOGRAMS)
    by_mock = zip(*(np.split(column, ends[:-1]) for column in columns))
    return [CellClasses(0 * count, expected, count, cells, volume) for expected, count, cells, volume in by_mock]
