"""Copies of the process share tasks, and leave to it whatever goes wrong."""

import subprocess
import sys

import pytest

# It runs in a process of its own, because one with other threads, as pytest's may be, does not fork.
_PROGRAM = """
import multiprocessing, os, warnings
from cellmoments.cli.forks import forked

PARENT = os.getpid()

def task(fault):
    is_copy = os.getpid() != PARENT
    if fault == "warns":
        warnings.warn("mind this")
    if fault == "dies" and is_copy:
        os._exit(1)
    if fault == "fails":
        raise ValueError("in a copy" if is_copy else "in the parent")
    return fault, is_copy

for faults in (["a", "b", "c"], ["dies", "warns", "a"], ["a", "fails"]):
    try:
        with forked(2, task) as share_out:
            print(list(share_out(faults)))
    except ValueError as error:
        print(error)
print(multiprocessing.active_children())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_copies_do_the_tasks_and_the_parent_reports_faults():
    done = subprocess.run([sys.executable, "-c", _PROGRAM], capture_output=True, text=True, check=True, timeout=120)
    assert done.stdout.splitlines() == [
        "[('a', True), ('b', True), ('c', True)]",
        "[('dies', False), ('warns', False), ('a', False)]",
        "in the parent",
        "[]",
    ]
    assert done.stderr.count("UserWarning: mind this") == 1
