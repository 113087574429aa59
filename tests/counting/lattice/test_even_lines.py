"""The kernels of a box, which count in cells, give what a survey's general tallies make of the same lines."""

from dataclasses import fields, is_dataclass
from functools import partial

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.counting.cpdf import NOISE_BINS, JointHistogram
from cellmoments.counting.lattice import box as box_lattice
from cellmoments.counting.lattice import even_weighed_lines
from cellmoments.counting.lattice.combs import place_lines
from cellmoments.counting.lattice.layout import Layout, Lines
from cellmoments.counting.lattice.line_tallies import LineTallies, layouts_of
from cellmoments.counting.lattice.line_tally import LineTally
from cellmoments.kernels.sweep.box import sweep_box

BOX = cm.PeriodicBox([60, 70, 80])


def general_unit(lattice, combs, pieces, counters, paired, tile):
    tracers, layers = lattice.tracers, pieces.subpatches.shape[1]
    within = np.linspace(0, BOX.period[2], pieces.steps + 1)
    bare = Layout(pieces.cells, within, np.zeros(layers, np.int64), pieces.subpatches, np.zeros(layers))
    layouts = layouts_of(tracers, bare, 0 * within)
    each = [LineTally(own, layout) for own, layout in zip(tracers, layouts.each)]
    sweeps = [partial(sweep_box, own.galaxies.strips(BOX.period), lattice.run.radius, pieces.steps) for own in tracers]
    tallies = LineTallies(tracers, layouts, each, sweeps)
    places, phases, comb, *_ = place_lines(combs, tile)
    columns = pieces.columns[tuple((places * len(pieces.columns)).astype(int).T)]
    areas = np.full(len(places), BOX.volume / BOX.period[2] / combs.lines)
    lines = Lines(columns, comb // 2 % NOISE_BINS, 1.0 - 2 * (comb % 2), areas, 0 * comb, np.empty((0, 0), bool))
    completeness = tracers.completeness(lambda space, orders: np.ones((1, 1, orders)))
    tallies.add(lines, completeness, places, phases, lattice.run.workers)
    return tallies.finished(len(places) * pieces.steps)


def assert_alike(ours, theirs, name="cpdf"):
    if name.endswith("table"):
        return
    if isinstance(theirs, JointHistogram):  # the general tally lists runs of no length too
        theirs = JointHistogram(*(column[theirs.volume != 0] for column in vars(theirs).values()))
    if hasattr(theirs, "noise"):
        scale = np.abs(theirs.total) + 1e-300
        np.testing.assert_allclose((ours.by_subpatch - theirs.by_subpatch) / scale, 0, atol=1e-12, err_msg=name)
        np.testing.assert_allclose((ours.noise - theirs.noise) / scale, 0, atol=1e-12, err_msg=name)
    elif is_dataclass(theirs):
        for field in fields(theirs):
            assert_alike(getattr(ours, field.name), getattr(theirs, field.name), f"{name}.{field.name}")
    elif isinstance(theirs, np.ndarray):
        np.testing.assert_allclose(ours, theirs, rtol=1e-6 if theirs.dtype == np.float32 else 1e-9, err_msg=name)
    else:
        assert ours == theirs, name


@pytest.mark.parametrize("weighted", [[False], [True], [False, False], [True, False], [False, True]])
def test_sums_in_cells_are_those_of_general_lines(weighted, monkeypatch):
    """From radius to radius most cells are empty, all counts low, some high, and some beyond every table."""
    rng = np.random.default_rng(0)
    points = rng.permutation(cm.mock(cm.PeriodicBox(BOX.period, density=0.15), seed=1).positions)
    catalogs = [
        cm.Catalog(positions=own, weight=rng.lognormal(-0.5, 1, len(own)) if is_weighted else None)
        for own, is_weighted in zip(np.split(points, [35_000]), weighted)
    ]
    given = catalogs if len(catalogs) > 1 else catalogs[0]
    measure = partial(cm.measure, given, BOX, [0.3, 2, 7, 21], cells=4e4, placement="lattice", seed=1)
    monkeypatch.setattr(even_weighed_lines, "_TABULATED", (1 << 10, 1 << 12))
    ours = measure().cpdfs
    assert ours[-1].histogram.count.min() < 4096 < ours[-1].histogram.count.max()
    monkeypatch.setattr(box_lattice.BoxLattice, "_unit", general_unit)
    for mine, theirs in zip(ours, measure().cpdfs, strict=True):
        assert_alike(mine, theirs)
