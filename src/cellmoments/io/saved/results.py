"""The result file: HDF5, versioned and checksummed. docs/file-format.md describes it."""

import json
from dataclasses import replace

import h5py
import numpy as np

from cellmoments.base.messages import InputError
from cellmoments.base.provenance import InputFile, Provenance
from cellmoments.counting.census import Census
from cellmoments.counting.counts import Counts, checked_counts
from cellmoments.counting.cpdf import Cpdf
from cellmoments.counting.weights import Weights
from cellmoments.io.files import PathLike
from cellmoments.io.saved import format_1
from cellmoments.io.saved.cpdf import read_cpdfs, write_cpdfs
from cellmoments.io.saved.format import Format, get, get_record, put
from cellmoments.io.saved.survey import read_region, write_region
from cellmoments.survey.sample import Account

RESULT = Format("cellmoments counts", version=3, noun="a result", command="measure")

_SINCE_FORMAT_2 = format_1.AddedFields._fields


def write_counts(counts: Counts, path: PathLike, *, overwrite: bool = False) -> None:
    """Save the result of `measure` as an HDF5 file.

    The file holds the survey too, so it is all that the statistics need, and every later release will open it. It is
    written whole or not at all: a full disk or a kill leaves an earlier file unharmed.

    Parameters
    ----------
    counts : Counts
        The result to save.
    path : str or path-like
        The file to write. Its folder must exist.
    overwrite : bool, default False
        Whether an existing file may be replaced.

    Raises
    ------
    InputError
        If the file exists and `overwrite` is not set, if it cannot be written, or if the survey's footprint is of a
        class of your own.

    See Also
    --------
    read_counts : Reads the file back.

    Examples
    --------
    >>> points = np.random.default_rng(1).random((1000, 3)) * 50
    >>> counts = cm.measure(cm.Catalog(positions=points), cm.PeriodicBox(50), [2, 5], cells=1000, seed=1)
    >>> cm.write_counts(counts, "run.h5")
    >>> cm.write_counts(counts, "run.h5")
    Traceback (most recent call last):
    cellmoments.base.messages.InputError: run.h5 exists; choose another name, or give `overwrite=True`
    >>> cm.write_counts(counts, "run.h5", overwrite=True)
    """
    checked_counts(counts)
    with RESULT.writing(path, overwrite) as root:
        put(root, tracers=counts.tracers, command=counts.provenance.command)
        inputs = json.dumps([each._asdict() for each in counts.provenance.inputs])
        put(root, inputs=np.frombuffer(inputs.encode(), np.uint8))  # a dataset, since an attribute's size is limited
        write_cpdfs(root, counts.cpdfs)
        _write_tracer(root, counts)
        if counts.second is not None:
            _write_tracer(root["second"], counts.second)


def _write_tracer(group: h5py.Group, counts: Counts) -> None:
    """Write what one tracer's counts were made from."""
    put(group, seed=counts.seed, settings=json.dumps(counts.settings))
    put(group, rows=counts.account.rows, left_out=json.dumps(counts.account.left_out), wrapped=counts.account.wrapped)
    put(group, **{name: getattr(counts, name) for name in _SINCE_FORMAT_2}, weight_dilution=counts.weight_dilution)
    write_region(group.create_group("survey"), counts.survey)
    if counts.census is not None:
        put(group.create_group("census"), **vars(counts.census))
    if counts.weights is not None:
        put(group.create_group("weights"), **vars(counts.weights))


def read_counts(path: PathLike) -> Counts:
    """Read a result that `write_counts` or ``cellmoments measure`` saved, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The result file. It may be compressed with gzip, bzip2 or xz.

    Returns
    -------
    Counts
        The counts at every radius, with their survey, seed and settings.

    Raises
    ------
    InputError
        If the file is missing or damaged, is no result of cellmoments, or has the format of a newer release.

    Warns
    -----
    CellMomentsWarning
        If a result of format 1 has moments that are too high, from cells centred in its mask's holes.

    See Also
    --------
    write_counts : Writes the file.
    moments, distribution : Turn the counts into statistics.

    Examples
    --------
    >>> points = np.random.default_rng(1).random((1000, 3)) * 50
    >>> counts = cm.measure(cm.Catalog(positions=points), cm.PeriodicBox(50), [2, 5], cells=1000, seed=1)
    >>> cm.write_counts(counts, "run.h5")
    >>> saved = cm.read_counts("run.h5")
    >>> saved.radii.tolist()
    [2.0, 5.0]
    >>> saved.seed
    1
    """
    with RESULT.reading(path) as (root, version):
        counts = _read_tracer(root, version, read_cpdfs(root))
        if version == 1:
            return counts
        (tracers,) = get(root, "tracers")
        if tracers != 1 + ("joint" in root):
            raise InputError("it holds a kind of catalog that this cellmoments lacks; upgrade to read it")
        second = _read_tracer(root["second"], version, ()) if tracers == 2 else None
        return replace(counts, provenance=_read_provenance(root), second=second)


def _read_tracer(group: h5py.Group, version: int, cpdfs: tuple[Cpdf, ...]) -> Counts:
    seed, dilution, rows, left_out, settings = get(group, "seed", "weight_dilution", "rows", "left_out", "settings")
    survey = read_region(group["survey"])
    account = Account(rows, json.loads(left_out), 0 if version == 1 else get(group, "wrapped")[0])
    if version == 1:
        added = format_1.inferred_fields(survey, account, cpdfs[0], dilution)
        format_1.warn_of_cells_in_holes(survey, cpdfs)
    else:
        added = format_1.AddedFields(*get(group, *_SINCE_FORMAT_2))
    return Counts(
        survey=survey,
        account=account,
        cpdfs=cpdfs,
        seed=seed,
        settings=json.loads(settings),
        weight_dilution=dilution,
        census=get_record(group["census"], Census) if "census" in group else None,
        weights=get_record(group["weights"], Weights) if "weights" in group else None,
        **added._asdict(),
    )


def _read_provenance(root: h5py.Group) -> Provenance:
    command, inputs = get(root, "command", "inputs")
    return Provenance(command, tuple(InputFile(**each) for each in json.loads(inputs.tobytes())))
