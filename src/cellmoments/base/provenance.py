"""What a result was made from."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_BLOCK = 1 << 20  # bytes


class InputFile(NamedTuple):
    role: str  # such as "catalog" or "mask"
    name: str  # as it was given
    sha256: str


@dataclass(frozen=True)
class Provenance:
    command: str = ""  # empty for a result that was made in Python
    inputs: tuple[InputFile, ...] = ()

    def __str__(self) -> str:
        lines = [f"command: {self.command}"] if self.command else []
        return "\n".join(lines + [f"input: {each.name} ({each.role}), sha256 {each.sha256}" for each in self.inputs])


def input_file(role: str, path: str | os.PathLike[str], stop_if_asked: Callable[[], None] = lambda: None) -> InputFile:
    digest = hashlib.sha256()
    with Path(path).open("rb", buffering=0) as stream:
        while block := stream.read(_BLOCK):
            stop_if_asked()
            digest.update(block)
    return InputFile(role, os.fspath(path), digest.hexdigest())


def in_role(role: str, inputs: tuple[InputFile, ...]) -> tuple[InputFile, ...]:
    return tuple(each._replace(role=role) for each in inputs)
