"""The finished mocks of an ensemble, kept in a folder so that the run can go on after a kill.

The thread that finishes a mock writes its file at once, on whichever rank it runs. No mock therefore waits for a
slower one, or for an exchange between the ranks, before it is safe.
"""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import asdict, fields

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.cell_shapes import SPHERE
from cellmoments.base.checks import as_floats
from cellmoments.base.messages import InputError, printable
from cellmoments.counting.classes import CellClasses
from cellmoments.counting.counts import Counts
from cellmoments.io import safe_writing
from cellmoments.io.files import PathLike
from cellmoments.io.saved.survey import region_digest
from cellmoments.jobs.ensemble.gathering import Mock, Summed
from cellmoments.jobs.ensemble.joint import JointSummed
from cellmoments.jobs.ensemble.sources import OwnProcess, counts_digest
from cellmoments.jobs.ensemble.truth import Pool
from cellmoments.jobs.run_folder import RunFolder, digest_of
from cellmoments.mocks.angular_process import AngularProcess
from cellmoments.mocks.halo_process import HaloProcess
from cellmoments.statistics.cross.options import Options
from cellmoments.statistics.errors.intervals import QUANTITIES
from cellmoments.statistics.moments.recipe import Recipe

_SEAL_BYTES = 32  # at the start of each part: the SHA-256 of its name and its content
_NAME_DIGITS = 32  # of the checksum that names a mock's part
_TUNING = "tuning"


class KeptMocks:
    """A folder with one file that says what the run is, one for the tuning, and one for each finished mock."""

    def __init__(self, folder: PathLike) -> None:
        self._folder = RunFolder(folder, "*.kept")

    def begin(
        self,
        counts: Counts,
        recipe: Recipe,
        joint: Options | None,
        mocks: int | None,
        process: OwnProcess | None,
        seed: int,
        is_given: bool,
    ) -> int:
        """Starts a run in the folder, or checks that this run is the one kept there. Returns the seed to use.

        `mocks` is None for the user's own results, and `is_given` says whether the user chose the `seed`. The list of
        those results may change, so that a bad one can be replaced: each is known by its content.
        """
        kind = "halo" if counts.survey.cell is SPHERE else "cluster"
        facts = {
            "the catalog's result": counts_digest(counts),
            "the survey": region_digest(counts.survey),
            f"the number of {kind} mocks": mocks,
            f"the {kind} options": None if process is None else _as_json(process),
            "the highest order": recipe.kmax,
            "the weighting": _weighting_fact(counts, recipe),
            "the model": None if recipe.model is None else digest_of([recipe.model.table, recipe.model.q]),
            "the form": recipe.form,
            "the tracer": counts.tracer_number,
            "the options for cross": joint and json.dumps(asdict(joint)),
        }
        return self._folder.begin(facts, ("the survey", "the model"), seed, is_given)

    def require_in_reach(self) -> None:
        """Refuses an MPI rank that does not see the folder which the first rank has made."""
        if not self._folder.is_begun:
            raise InputError(
                f"{printable(self._folder.path)} cannot be seen from every rank; resume on a shared file system"
            )

    def count(self) -> int:
        """The number of mocks that have a file."""
        return sum(path.stem != _TUNING for path in self._folder.parts())

    def tuning(self, tune: Callable[[], OwnProcess]) -> OwnProcess:
        """The kept process, or else the one that `tune` finds, which is then kept."""
        if (content := self._read(_TUNING)) is not None:
            return _from_json(content)
        process = tune()
        self._write(_TUNING, _as_json(process).encode())
        return process

    def mock(self, identity: str, make: Callable[[], Mock]) -> Mock:
        """The kept mock that has this `identity`, or else the one from `make`, which is then kept."""
        name = f"mock-{hashlib.sha256(identity.encode()).hexdigest()[:_NAME_DIGITS]}"
        if (content := self._read(name)) is not None:
            return _unpacked(content)
        mock = make()
        self._write(name, _packed(mock))
        return mock

    def discard(self) -> None:
        """Deletes the run's files, and the folder too unless it holds others."""
        self._folder.discard()

    def _read(self, name: str) -> bytes | None:
        """The content of a part, or None if it is missing or damaged."""
        try:
            sealed = (self._folder.path / f"{name}.kept").read_bytes()
        except OSError:
            return None
        content = sealed[_SEAL_BYTES:]
        return content if sealed[:_SEAL_BYTES] == _seal(name, content) else None

    def _write(self, name: str, content: bytes) -> None:
        with safe_writing.writing(self._folder.path / f"{name}.kept", overwrite=True) as scratch:
            scratch.write_bytes(_seal(name, content) + content)


def _as_json(process: OwnProcess) -> str:
    if isinstance(process, HaloProcess):
        return json.dumps(asdict(process), default=float)
    return json.dumps({name: getattr(process, name).tolist() for name in ("sizes", "densities", "fractions")})


def _from_json(content: bytes) -> OwnProcess:
    arguments = json.loads(content)
    return AngularProcess(**arguments) if "sizes" in arguments else HaloProcess(**arguments)


def _weighting_fact(counts: Counts, recipe: Recipe) -> str:
    """The name of the weighting, or for a function a checksum of its values in the catalog's shells."""
    weighting = recipe.weighting
    if not callable(weighting):
        return weighting
    weights = (weighting(cpdf.distances[cpdf.volumes > 0]) for cpdf in counts.cpdfs)
    return digest_of(as_floats(each, "the weight").ravel() for each in weights)


def _seal(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _packed(mock: Mock) -> bytes:
    """A mock as lines of JSON, each followed by arrays in numpy's format, which keeps their order in memory too."""
    stream = io.BytesIO()
    if joint := mock.joint:
        facts = {"quantities": list(joint.statistics), "refusals": joint.refusals}
        _put(stream, facts, [*joint.statistics.values(), joint.pool])
    else:
        _put(stream, None, [])
    for tracer in mock.alone:
        _put_tracer(stream, tracer)
    return stream.getvalue()


def _unpacked(content: bytes) -> Mock:
    """The mock that `_packed` turned into these bytes."""
    stream = io.BytesIO(content)
    facts = json.loads(stream.readline())
    if facts is None:
        return Mock([_next_tracer(stream)], None)
    joint = JointSummed({name: np.load(stream) for name in facts["quantities"]}, np.load(stream), facts["refusals"])
    return Mock([_next_tracer(stream), _next_tracer(stream)], joint)


def _put(stream: io.BytesIO, facts: object, arrays: list[Array]) -> None:
    stream.write(f"{json.dumps(facts)}\n".encode())
    for each in arrays:
        np.save(stream, each, allow_pickle=False)


def _put_tracer(stream: io.BytesIO, mock: Summed) -> None:
    facts = {
        "radii": len(mock.pools),
        "has_distribution": bool(mock.histograms),
        "weight_scatter": mock.weight_scatter,
        "other_distances": mock.other_distances,
    }
    arrays = [each for quantity in QUANTITIES for each in mock.statistics[quantity]]
    arrays += [each for record in (*mock.pools, *mock.histograms) for each in vars(record).values()]
    _put(stream, facts, [*arrays, *mock.ratio_tails])


def _next_tracer(stream: io.BytesIO) -> Summed:
    facts = json.loads(stream.readline())
    distributions = facts["radii"] if facts["has_distribution"] else 0

    def arrays(count: int) -> list[Array]:
        return [np.load(stream) for _ in range(count)]

    return Summed(
        statistics={quantity: (np.load(stream), np.load(stream)) for quantity in QUANTITIES},
        pools=[Pool(*arrays(len(fields(Pool)))) for _ in range(facts["radii"])],
        histograms=[CellClasses(*arrays(len(fields(CellClasses)))) for _ in range(distributions)],
        ratio_tails=arrays(distributions),
        weight_scatter=facts["weight_scatter"],
        other_distances=facts["other_distances"],
    )
