"""The ensemble file. docs/file-format.md describes it."""

import json
from dataclasses import replace

import h5py
import numpy as np

from cellmoments.base.messages import InputError
from cellmoments.counting.classes import CellClasses
from cellmoments.io.files import PathLike
from cellmoments.io.saved.format import Format, get, get_record, put
from cellmoments.io.saved.survey import read_region, write_region
from cellmoments.statistics.cross.kept import KeptTable
from cellmoments.statistics.cross.layouts import LAYOUTS
from cellmoments.statistics.distributions.kept_mocks import RatioTails
from cellmoments.statistics.errors.ensemble import Ensemble
from cellmoments.statistics.errors.intervals import QUANTITIES, Outcomes

ENSEMBLE = Format("cellmoments ensemble", version=2, noun="an ensemble", command="ensemble")

_PLAIN = ("radii", "density_source", "origin", "catalog_xi_bar")  # the fields that are stored as they are
_OF_HISTOGRAMS = ("expected", "count", "cells", "volume")


def write_ensemble(ensemble: Ensemble, path: PathLike, *, overwrite: bool = False) -> None:
    """Save the result of `ensemble` as an HDF5 file, so that its mocks need not be measured again.

    The file holds the mocks' statistics, and not their galaxies. Every later release will open it. It is written whole
    or not at all: a full disk or a kill leaves an earlier file unharmed.

    Parameters
    ----------
    ensemble : Ensemble
        The ensemble to save.
    path : str or path-like
        The file to write. Its folder must exist.
    overwrite : bool, default False
        Whether an existing file may be replaced.

    Raises
    ------
    InputError
        If the file exists and `overwrite` is not set, or if it cannot be written.

    See Also
    --------
    read_ensemble : Reads the file back.

    Examples
    --------
    >>> box = cm.PeriodicBox(20, density=0.02)
    >>> counts = cm.measure(cm.mock(box, "poisson", seed=1), box, [2], cells=100, placement="uniform", seed=1)
    >>> mocks = cm.ensemble(counts, 40, process=cm.HaloProcess(), kmax=2, seed=1, threads=1)
    >>> cm.write_ensemble(mocks, "mocks.h5")
    >>> cm.read_ensemble("mocks.h5").mocks
    40
    """
    if not isinstance(ensemble, Ensemble):
        raise InputError(f"ensemble is a {type(ensemble).__name__}; give the result of ensemble")
    with ENSEMBLE.writing(path, overwrite) as root:
        _write_tracer(root, ensemble)
        if ensemble.second is not None:
            _write_tracer(root.create_group("second"), ensemble.second)
        for name, table in ensemble.joint.items():
            _write_table(root.create_group(f"cross/{name}"), table)


def read_ensemble(path: PathLike) -> Ensemble:
    """Read an ensemble that `write_ensemble` or ``cellmoments ensemble`` saved, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The ensemble file. It may be compressed with gzip, bzip2 or xz.

    Returns
    -------
    Ensemble
        The statistics of the mocks, to give to `moments`, `distribution`, `density_pdf` or `cross`.

    Raises
    ------
    InputError
        If the file is missing or damaged, is no ensemble of cellmoments, or has the format of a newer release.

    See Also
    --------
    write_ensemble : Writes the file.

    Examples
    --------
    >>> box = cm.PeriodicBox(20, density=0.02)
    >>> counts = cm.measure(cm.mock(box, "poisson", seed=1), box, [2], cells=100, placement="uniform", seed=1)
    >>> mocks = cm.ensemble(counts, 40, process=cm.HaloProcess(), kmax=2, seed=1, threads=1)
    >>> cm.write_ensemble(mocks, "mocks.h5")
    >>> saved = cm.read_ensemble("mocks.h5")
    >>> saved.mocks, saved.radii.tolist()
    (40, [2.0])
    """
    with ENSEMBLE.reading(path) as (root, _):
        second = _read_tracer(root["second"]) if "second" in root else None
        joint = {name: _read_table(name, group) for name, group in root.get("cross", {}).items()}
        return replace(_read_tracer(root), second=second, joint=joint)


def _write_tracer(group: h5py.Group, ensemble: Ensemble) -> None:
    put(group, **{name: getattr(ensemble, name) for name in _PLAIN}, summed_with=json.dumps(ensemble.summed_with))
    write_region(group.create_group("survey"), ensemble.survey)
    for quantity, outcomes in ensemble.outcomes.items():
        put(group.create_group(quantity), **vars(outcomes))
    for i, mocks in enumerate(ensemble.histograms):
        _write_histograms(group.create_group(f"histograms/{i}"), mocks)
    if ensemble.weight_scatter is not None:
        put(group, weight_scatter=ensemble.weight_scatter)
    if ensemble.ratio_tails is not None:
        put(group.create_group("ratio_tails"), **vars(ensemble.ratio_tails))
    if ensemble.tracer_number is not None:
        put(group, tracer=ensemble.tracer_number)


def _read_tracer(group: h5py.Group) -> Ensemble:
    return Ensemble(
        survey=read_region(group["survey"]),
        summed_with=json.loads(*get(group, "summed_with")),
        outcomes={quantity: get_record(group[quantity], Outcomes) for quantity in QUANTITIES},
        histograms=tuple(_read_histograms(group[f"histograms/{i}"]) for i in range(len(group.get("histograms", ())))),
        ratio_tails=get_record(group["ratio_tails"], RatioTails) if "ratio_tails" in group else None,
        weight_scatter=get(group, "weight_scatter")[0] if "weight_scatter" in group.attrs else None,
        tracer_number=get(group, "tracer")[0] if "tracer" in group.attrs else None,
        **dict(zip(_PLAIN, get(group, *_PLAIN))),
    )


def _write_table(group: h5py.Group, table: KeptTable) -> None:
    put(group, densities=json.dumps(table.densities), **table.keys)
    for quantity, outcomes in table.outcomes.items():
        put(group.create_group(quantity), **vars(outcomes))


def _read_table(name: str, group: h5py.Group) -> KeptTable:
    layout = LAYOUTS[name]
    keys = dict(zip(layout.keys, get(group, *layout.keys)))
    outcomes = {quantity: get_record(group[quantity], Outcomes) for quantity in layout.quantities}
    first, second = json.loads(*get(group, "densities"))
    return KeptTable(name, keys, outcomes, (first, second))


def _write_histograms(group: h5py.Group, mocks: list[CellClasses]) -> None:
    """Write the mocks' histograms at one radius end to end, with the index at which each mock's entries end."""
    put(group, ends=np.cumsum([len(each.count) for each in mocks]))
    put(group, **{name: np.concatenate([getattr(each, name) for each in mocks]) for name in _OF_HISTOGRAMS})


def _read_histograms(group: h5py.Group) -> list[CellClasses]:
    ends, *columns = get(group, "ends", *_OF_HISTOGRAMS)
    by_mock = zip(*(np.split(column, ends[:-1]) for column in columns))
    return [CellClasses(0 * count, expected, count, cells, volume) for expected, count, cells, volume in by_mock]
