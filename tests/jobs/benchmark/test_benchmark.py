"""A benchmark at a thousandth of its size: what it gives, and that each of its checks can fail."""

import json
import os
import platform
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cellmoments as cm
from cellmoments.jobs.benchmark import checks, workloads
from cellmoments.jobs.benchmark.processor import this_processor

SMALL = "benchmark --scale 0.001"


def test_json_alone_is_printed_and_saved_beside_the_figure(run):
    Path("cellmoments-benchmark").mkdir()
    Path("cellmoments-benchmark/benchmark.json").write_text("earlier")
    status, printed, said = run(SMALL, "--format json --threads 3")
    assert status == 0 and "warning" not in said and "agree with scipy's" in said
    rows = json.loads(printed)
    assert [(row["job"], row["threads"]) for row in rows] == [(job, n) for job in ("box", "survey") for n in (1, 2, 3)]
    for row in rows:
        assert row["cells_per_second"] * row["seconds"] == pytest.approx(row["cells"])
        assert row["times_scipy"] > 0 and row["cells_checked"] > 1000
    assert rows[1]["speed_up"] == pytest.approx(rows[0]["seconds"] / rows[1]["seconds"])
    assert Path("cellmoments-benchmark/benchmark.json").read_text() == "earlier"
    assert Path("cellmoments-benchmark-2/benchmark.json").read_text() == printed
    assert Path("cellmoments-benchmark-2/benchmark.png").read_bytes().startswith(b"\x89PNG")
    assert "give --overwrite" in run(SMALL, "--out cellmoments-benchmark")[2]


def with_larger(function, place):
    """The function with its radius, the argument at this place, a thousandth too large."""
    return lambda *given, **named: function(*given[:place], given[place] * 1.001, *given[place + 1 :], **named)


def with_half_the_points(catalog, *given, **named):
    return cm.measure(catalog.subset(np.arange(len(catalog)) % 2 == 0, "odd"), *given, **named)


def with_a_seed_for_each_thread(*given, **named):
    return cm.measure(*given, **named | {"seed": named["threads"]})


@pytest.mark.parametrize(
    ("module", "name", "broken", "message"),
    [
        (workloads, "sweep_box", with_larger(workloads.sweep_box, 1), "box failed: the sweep and scipy differ"),
        (workloads, "sweep_sky", with_larger(workloads.sweep_sky, 1), "survey failed: the sweep and scipy differ"),
        (checks, "count_in_spheres", with_larger(cm.count_in_spheres, 2), "the tree and scipy differ"),
        (workloads, "measure", with_half_the_points, "cumulative P_N"),
        (workloads, "measure", with_a_seed_for_each_thread, "gave another P_N"),
    ],
)
def test_wrong_counts_end_it_without_a_result(run, monkeypatch, module, name, broken, message):
    monkeypatch.setattr(module, name, broken)
    status, printed, said = run(SMALL, "--threads 2 --quiet --out here")
    assert (status, printed) == (1, "") and message in said
    assert not any(Path("here").iterdir())


def test_bad_input():
    with pytest.raises(cm.InputError, match="`scale`"):
        cm.benchmark(scale=0)
    with pytest.raises(cm.InputError, match="result of benchmark"):
        cm.benchmark_figure("benchmark.json")


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names x86 processors")
def test_the_vector_width_is_that_of_the_compiled_code():
    has = np._core._multiarray_umath.__cpu_features__
    if "NUMBA_CPU_NAME" not in os.environ:
        assert this_processor().vector_bits == (512 if has["AVX512F"] else 256 if has["AVX"] else 128)
    code = "from cellmoments.jobs.benchmark.processor import this_processor; print(this_processor())"
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | {"NUMBA_CPU_NAME": "generic"})
    assert b"(generic)" in printed and b"128-bit" in printed
