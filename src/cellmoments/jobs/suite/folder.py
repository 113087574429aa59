"""The folder of a suite's results, and its record of their settings and catalogs."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import NamedTuple

from cellmoments.base.checks import checked_seed
from cellmoments.base.messages import InputError, listed, printable
from cellmoments.base.provenance import input_file
from cellmoments.io import files, safe_writing
from cellmoments.io.saved.results import RESULT, read_counts
from cellmoments.jobs.suite.catalogs import CatalogFiles, result_names

_RECORD = ".cellmoments-suite.json"
_LONGEST_SHOWN = 80  # characters of a setting in a message
_ANOTHER = "choose another folder, or give `overwrite=True` and all of its catalogs to measure them again"


class Task(NamedTuple):
    catalog: CatalogFiles
    result: Path


@dataclass
class Plan:
    """What a run has to do. Every catalog is in `tasks`, and in at most one of the other two."""

    seed: int
    tasks: list[Task]
    pending: list[Task] = field(default_factory=list)
    refused: dict[Path, str] = field(default_factory=dict)  # the reason, by catalog


@dataclass
class _Record:
    settings: dict[str, str]
    seed: int
    catalogs: dict[str, str]  # by the name of its result: each catalog's path, from the folder
    seconds: dict[str, str] = field(default_factory=dict)  # likewise, those of its second tracer


def plan_in(
    folder: Path, catalogs: list[CatalogFiles], settings: dict[str, str], seed: int | None, overwrite: bool
) -> Plan:
    """Name the results, and find those that are finished. Refuses to put results of other settings beside them.

    `settings` are all that the results depend on, by the names that a message gives them. Without a `seed` the folder's
    is used. With `overwrite` the results of these catalogs are deleted, so that a kill cannot leave old ones among new.
    """
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{printable(folder)}: {error.strerror}; give a folder for the results") from None
    safe_writing.check_writable(folder / _RECORD, overwrite=True)
    with _locked(folder):
        earlier = _read_record(folder) or _Record(settings, checked_seed(seed), {})
        record = _Record(
            settings, earlier.seed if seed is None else seed, dict(earlier.catalogs), dict(earlier.seconds)
        )
        tasks = _named(folder, catalogs, record.catalogs)
        replaced = {task.result for task in tasks if overwrite}
        _require_no_mixture(folder, earlier, record, replaced)
        for task in tasks:
            if task.result.name not in earlier.catalogs:
                safe_writing.check_writable(task.result, overwrite)
        for result in replaced:
            result.unlink(missing_ok=True)
        for task in tasks:
            if task.catalog.second and not task.result.exists():
                record.seconds[task.result.name] = _second_of(task)
        with safe_writing.writing(folder / _RECORD, overwrite=True) as scratch:
            scratch.write_text(json.dumps(asdict(record), indent=1))
    plan = Plan(record.seed, tasks)
    for task in tasks:
        if not task.result.exists():
            plan.pending.append(task)
            continue
        has_other_second = record.seconds.get(task.result.name, "") != _second_of(task)
        if (has_other_second or _is_newer(task.catalog, task.result)) and not _was_made_from(task.result, task.catalog):
            subject = "it or its second tracer" if task.catalog.second else "it"
            reason = f"{subject} is not what {task.result} was made from; delete that to measure it"
            plan.refused[task.catalog.path] = reason
    return plan


def _second_of(task: Task) -> str:
    """The paths of a task's second tracer, from the folder. It is empty if there is none."""
    return ", ".join(os.path.relpath(file.resolve(), task.result.parent.resolve()) for file in task.catalog.second)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Let the jobs of an array take turns at the record, where the file system has locks."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _read_record(folder: Path) -> _Record | None:
    if not (folder / _RECORD).exists():
        return None
    try:
        with files.reading(folder / _RECORD) as path:
            stored = json.loads(path.read_text())
            seconds = dict(stored.get("seconds", {}))
            return _Record(dict(stored["settings"]), int(stored["seed"]), dict(stored["catalogs"]), seconds)
    except InputError:
        raise InputError(
            f"the record {printable(folder / _RECORD)} is damaged, so the results beside it cannot be checked; "
            "choose another folder"
        ) from None


def _named(folder: Path, catalogs: list[CatalogFiles], known: dict[str, str]) -> list[Task]:
    """A result for each catalog, which keeps the name that it has in `known`. New ones are added to that."""
    folder_place = folder.resolve()
    by_path = {path: name for name, path in known.items()}
    taken = {name.casefold() for name in known}  # some file systems ignore the case
    taken |= {
        file.name.casefold() for each in catalogs for file in each.all_files if file.resolve().parent == folder_place
    }

    def has_moved(name: str, catalog: CatalogFiles) -> bool:
        is_orphan = name in known and not (folder_place / known[name]).exists()
        return is_orphan and _was_made_from(folder / name, catalog)

    tasks = []
    for catalog, choices in zip(catalogs, result_names(catalogs)):
        path = os.path.relpath(catalog.path.resolve(), folder_place)
        free = (name for name in choices if name.casefold() not in taken or has_moved(name, catalog))
        name = by_path.get(path) or next(free)
        known[name] = path
        taken.add(name.casefold())
        tasks.append(Task(catalog, folder / name))
    return tasks


def _require_no_mixture(folder: Path, earlier: _Record, record: _Record, replaced: set[Path]) -> None:
    """Refuse if results would remain that were made with other settings, or with unknown ones."""
    remaining = [path for path in folder.glob("*.h5") if path not in replaced and not path.name.startswith(".")]
    if unknown := [path.name for path in remaining if path.name not in earlier.catalogs and _is_result(path)]:
        raise InputError(f"{printable(folder)} holds results of unknown settings ({listed(unknown, 3)}); {_ANOTHER}")
    before, now = (each.settings | {"`seed`": str(each.seed)} for each in (earlier, record))
    changes = [
        f"{name} is {_shown(now.get(name))} and was {_shown(before.get(name))}"
        for name in now | before
        if now.get(name) != before.get(name)
    ]
    if changes and any(path.name in earlier.catalogs for path in remaining):
        raise InputError(f"{printable(folder)} holds results of other settings ({listed(changes, 3)}); {_ANOTHER}")


def _shown(setting: str | None) -> str:
    if setting is None:
        return "not given"
    return setting if len(setting) <= _LONGEST_SHOWN else f"{setting[:_LONGEST_SHOWN]}..."


def _is_result(path: Path) -> bool:
    with suppress(OSError):
        return RESULT.describes(path)
    return False


def _is_newer(catalog: CatalogFiles, result: Path) -> bool:
    """Whether a file of the catalog was written, copied or moved after the result was."""
    stats = [file.stat() for file in catalog.all_files if file.is_file()]
    return any(max(each.st_mtime, each.st_ctime) >= result.stat().st_mtime for each in stats)


def _was_made_from(result: Path, catalog: CatalogFiles) -> bool:
    """Whether the result records the checksums of the catalog's files. If so it is touched, to spare the next look."""
    try:
        recorded = {each.sha256 for each in read_counts(result).provenance.inputs}
        is_same = all(input_file("catalog", file).sha256 in recorded for file in catalog.all_files)
    except (InputError, OSError):
        return False
    if is_same:
        with suppress(OSError):
            result.touch()
    return is_same
