"""Limits of batch jobs, and the kernel cache."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cellmoments as cm
from cellmoments.base import machine

JOB = "slurm/job_7"
UNLIMITED = "9223372036854771712"


@pytest.mark.parametrize(
    ("own", "files"),
    [
        (
            f"0::/{JOB}/step_0/task_0",
            {f"{JOB}/step_0/task_0/memory.max": "max", f"{JOB}/memory.max": "1000000", f"{JOB}/cpu.max": "250 100"}
            | {"slurm/cpu.max": "max 100"},
        ),
        (
            f"5:memory:/{JOB}/step_0\n3:cpu,cpuacct:/{JOB}\n2:cpuset:/other",
            {"memory/memory.limit_in_bytes": UNLIMITED, f"memory/{JOB}/memory.limit_in_bytes": "1000000"}
            | {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}
            | {f"cpu/{JOB}/cpu.cfs_quota_us": "300", f"cpu/{JOB}/cpu.cfs_period_us": "100"},
        ),
        ("0::/a/path/of/the/host", {"memory.max": "1000000", "cpu.max": "300 100"}),
    ],
    ids=["cgroup v2", "cgroup v1", "a container"],
)
def test_limits_of_control_groups(tmp_path, monkeypatch, own, files):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_allowed_cores", lambda: set(range(64)))
    assert (machine.machine_memory(), machine.threads_to_use(None)) == (10**6, 3)


@pytest.mark.filterwarnings("error")
def test_ranks_that_are_bound_to_a_core():
    node = set(range(64))

    def ranks(threads, *cores):
        return [machine._Rank("node", set(each), node, threads) for each in cores]

    for bound in (ranks(64, [0]), ranks(None, [0], [1])):
        with pytest.warns(cm.CellMomentsWarning, match="--bind-to none"):
            machine._warn_if_bound(bound)
    for fine in (ranks(64, node), ranks(1, [0]), ranks(None, *([core] for core in node))):
        machine._warn_if_bound(fine)


def test_a_changed_inlined_function_is_compiled_again(tmp_path):
    package = tmp_path / "cellmoments"
    shutil.copytree(Path(cm.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "base/outer.py").write_text(
        "from cellmoments.base.jit import kernel\nfrom cellmoments.base.middle import value\n"
        "@kernel\ndef outer():\n    return value()\n"
    )
    (package / "base/middle.py").write_text("from cellmoments.base import deepest\nvalue = deepest.value\n")

    def result(number):
        (package / "base/deepest.py").write_text(
            f"from cellmoments.base.jit import inner\n@inner\ndef value():\n    return {number}\n"
        )
        code = "from cellmoments.base.outer import outer; print(outer(), len(outer.stats.cache_hits))"
        environment = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, "-B", "-c", code], env=environment, text=True).split()

    assert [result(1), result(1), result(2)] == [["1", "0"], ["1", "1"], ["2", "0"]]
    assert len(list((tmp_path / "cache").rglob("outer*.nbi"))) == 1
