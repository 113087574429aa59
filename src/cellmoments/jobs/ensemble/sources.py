"""Where an ensemble's measured mocks come from: a process of ours, or the user's own results."""

import json
import os
import threading
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cellmoments.base.arrays import Array
from cellmoments.base.machine import machine_memory, require_memory
from cellmoments.base.messages import InputError, printable
from cellmoments.base.provenance import input_file
from cellmoments.base.scattered import Scattered
from cellmoments.counting.counts import Counts
from cellmoments.io import files
from cellmoments.io.files import PathLike
from cellmoments.io.saved.listing import result_files
from cellmoments.io.saved.results import read_counts
from cellmoments.jobs.measure.measurement import measure_like
from cellmoments.jobs.run_folder import digest_of
from cellmoments.mocks.angular_process import AngularProcess
from cellmoments.mocks.catalogs import BYTES_PER_GALAXY, mocks_of
from cellmoments.mocks.halo_process import COARSEST_MESH, MESH_SPACING, HaloProcess
from cellmoments.mocks.haloes import spacing_for
from cellmoments.mocks.stage import stage_of
from cellmoments.statistics.errors.matching import mismatch
from cellmoments.survey.region import Region
from cellmoments.survey.sample import Account, Sample

OwnProcess = HaloProcess | AngularProcess  # of the mocks that an ensemble draws: in space, and on the sky

_MOST_NODES = 1 << 24  # of the mesh: a larger survey gets a coarser one, so that a mock takes seconds


class DrawnResults:
    """Mocks in the survey of `counts`. Indexing draws a mock, and measures it as the catalog was measured."""

    def __init__(self, counts: Counts, process: OwnProcess, mocks: int, seed: int) -> None:
        self._counts = counts
        self._count = mocks
        self._seed = seed
        self._process = process
        self._region = counts.survey.for_mocks()
        self.origin = f"{process}; seed {seed}"
        galaxies = self._region.scaled(1 / counts.mean_weight)
        self._mocks = mocks_of(galaxies, process)
        size = self._mocks.memory + BYTES_PER_GALAXY * galaxies.expected_galaxies()
        require_memory(size, "a mock of this survey", "use a larger machine")
        # No more mocks are made at once than fit in half of the memory.
        self._room = threading.Semaphore(max(int(machine_memory() / 2 / size), 1))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, number: int) -> Counts:
        rng = np.random.default_rng(np.random.SeedSequence(self._seed, spawn_key=(number,)))
        source = self._counts.density_source
        with self._room:
            positions = np.concatenate([np.empty((0, 3)), *self._mocks.galaxies(rng)])
            if not len(positions):
                raise InputError("a mock of this survey has no galaxy; mocks need a larger or a denser one")
            weights = self._weights(len(positions), rng)
            region = self._region.settled(source, positions, weights)
            sample = Sample(positions, weights, Scattered.of(weights), region, Account(len(positions), {}), source)
            return measure_like(sample, self._counts, int(rng.integers(2**63)))

    def identity(self, number: int) -> str:
        """What tells this mock from any other of the same catalog, without drawing it."""
        return f"{self._process}; seed {self._seed}; mock {number}"

    def _weights(self, count: int, rng: np.random.Generator) -> Array | None:
        """Galaxy weights for a mock, drawn from the catalog's distribution, or None if it has none.

        A result before format 3 kept only their mean and variance, which do for the moments.
        """
        if (weights := self._counts.weights) is not None:
            return rng.choice(weights.values, count, p=weights.shares)
        mean = self._counts.mean_weight
        scale = self._counts.weight_dilution - mean  # the variance over the mean
        if scale > 1e-6 * mean:
            return rng.gamma(mean / scale, scale, count)
        return None if mean == 1 else np.full(count, mean)


class GivenResults:
    """The user's mocks, as counts or as the paths of result files or folders. A file is read when its turn comes."""

    def __init__(self, counts: Counts, results: Iterable[Counts | PathLike] | PathLike, kmax: int) -> None:
        if isinstance(results, str | os.PathLike) and Path(results).is_dir():
            results = [results]
        if isinstance(results, str | os.PathLike) or not isinstance(results, Iterable):
            raise InputError("results is not a list or a folder; give one result, or the path of one, for each mock")
        self._counts = counts
        self._results: list[Counts | PathLike] = []
        for each in results:
            self._results += result_files(each) if isinstance(each, str | os.PathLike) else [each]
        self._kmax = kmax
        self.origin = "the user's own results"

    def __len__(self) -> int:
        return len(self._results)

    def __getitem__(self, number: int) -> Counts:
        result = self._results[number]
        if isinstance(result, str | os.PathLike):
            result = read_counts(result)
        if not isinstance(result, Counts):
            raise InputError(f"{self.name(number)} is a {type(result).__name__}; give counts, or a result file's path")
        if result.tracers == 2 and self._counts.tracer_number:
            result = result.tracer(self._counts.tracer_number)
        difference = mismatch(self._counts, result) or self._other_settings(result)
        if difference:
            raise InputError(
                f"{self.name(number)} does not suit the catalog: its counts {difference}; "
                "measure every mock with the catalog's options"
            )
        return result

    def identity(self, number: int) -> str:
        """A checksum of this result, which is quicker to find than the result is to sum."""
        result = self._results[number]
        if not isinstance(result, str | os.PathLike):
            return counts_digest(self[number])
        with files.reading(result) as local:
            return input_file("result", local).sha256

    def name(self, number: int) -> str:
        result = self._results[number]
        return printable(result) if isinstance(result, str | os.PathLike) else f"result {number + 1}"

    def _other_settings(self, result: Counts) -> str | None:
        """How a mock's shells or orders fail to suit the catalog, in words that follow "its counts", or None."""
        for ours, theirs in zip(self._counts.cpdfs, result.cpdfs):
            if len(ours.edges) != len(theirs.edges):
                return f"have {len(theirs.distances)} shells, and not {len(ours.distances)}"
        highest = min(result.tracer(number + 1).cpdfs[0].max_order for number in range(result.tracers))
        return f"end at order {highest}" if highest < self._kmax else None


def counts_digest(counts: Counts) -> str:
    """A checksum of the settings and the sums of a result, which tells it from any other."""
    settings = json.dumps([counts.seed, counts.density_source, counts.settings], sort_keys=True)
    arrays = [np.frombuffer(settings.encode(), np.uint8), counts.radii]
    arrays += [sums.by_subpatch for cpdf in counts.cpdfs for sums in (cpdf.tuples, cpdf.expected)]
    arrays += [cpdf.pair.joint.tuples.by_subpatch for cpdf in counts.cpdfs if cpdf.pair]
    arrays += [cpdf.pair.joint.expected.by_subpatch for cpdf in counts.cpdfs if cpdf.pair]
    return digest_of(arrays)


def mesh_spacing_for(region: Region) -> float:
    """The spacing of the mocks' mesh in h⁻¹Mpc: the default, or coarser for a large region."""
    return float(np.clip(spacing_for(stage_of(region).sides, _MOST_NODES), MESH_SPACING, COARSEST_MESH))
