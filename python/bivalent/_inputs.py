"""Every thing that can stand for the input of a request."""

from __future__ import annotations

import contextlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from . import _frames
from ._call import InMemory
from ._dag import Dag
from ._errors import Error
from ._frames import PandasFrame, PolarsFrame

One: TypeAlias = str | os.PathLike[str] | Dag | dict[str, Any] | PandasFrame | PolarsFrame
Input: TypeAlias = One | Iterable[One]


@dataclass
class Prepared:
    """An input as a request takes it: as paths, or in memory."""

    paths: list[str] = field(default_factory=list)
    memory: InMemory | None = None
    # What the user should know if it cannot be read.
    remarks: list[str] = field(default_factory=list)
    # Holds temporary files, and is to be left out of messages.
    folder: str | None = None


@contextlib.contextmanager
def prepared(source: Any, is_to_be_read: bool) -> Iterator[Prepared]:
    """`is_to_be_read` says that a keyword of the readers, such as `alive`, applies: also to a `Dag`."""
    if source is None:
        yield Prepared()
        return
    if isinstance(source, Dag) and not is_to_be_read:
        yield Prepared(memory=source._recording)
        return
    remarks: list[str] = []
    parts = [_part(one, suffix, remarks) for suffix, one in _numbered(source)]
    files = [part for part in parts if isinstance(part, tuple)]
    if len(files) == len(parts):
        yield Prepared(memory=files, remarks=remarks)
    elif not files:
        yield Prepared(paths=[part for part in parts if isinstance(part, str)])
    else:
        # The readers take paths or bytes, but not both at once.
        with tempfile.TemporaryDirectory(prefix="bivalent-") as folder:
            for name, data in files:
                Path(folder, name).write_bytes(data)
            paths = [part if isinstance(part, str) else os.path.join(folder, part[0]) for part in parts]
            yield Prepared(paths=paths, remarks=remarks, folder=folder)


def _numbered(source: Any) -> list[tuple[str, Any]]:
    """Each part of `source`, after what tells its name from those of the others."""
    if _frames.is_frame(source) or isinstance(source, (str, bytes, os.PathLike, Dag, dict)):
        return [("", source)]
    if not isinstance(source, Iterable):
        raise _no_input(source)
    parts = [(f"-{number}", one) for number, one in enumerate(source, 1)]
    if not parts:
        raise Error("the list of inputs is empty")
    return parts


def _part(source: Any, suffix: str, remarks: list[str]) -> str | tuple[str, bytes]:
    """A path, or a name with the bytes of a file."""
    if isinstance(source, (str, bytes, os.PathLike)):
        return os.fsdecode(source)
    if isinstance(source, Dag):
        return f"dag{suffix}", source._recording.file()
    if isinstance(source, dict):
        return f"dag{suffix}", dumps(source).encode()
    if not _frames.is_frame(source):
        raise _no_input(source)
    csv = _frames.to_csv(source)
    if csv.left_out:
        remarks.append(f"table{suffix} was read without the columns that CSV cannot hold: {csv.left_out}")
    return f"table{suffix}", csv.data


def dumps(document: dict[str, Any]) -> str:
    try:
        return json.dumps(document)
    except (TypeError, ValueError) as error:
        raise Error(f"the dictionary is not JSON: {error}") from None


def _no_input(source: Any) -> Error:
    return Error(
        "an input is a path, a Dag, a DAG file's dictionary, a pandas or Polars table, or a list of those, "
        f"not a value of type {type(source).__name__}"
    )
