"""A DAG of samples."""

from __future__ import annotations

import functools
import json
import os
from collections.abc import Sequence
from typing import Any

from . import _native
from ._call import call
from ._results import Inspection
from ._tables import Record, Table


class Dag:
    """A recording of a failure detector, from `read` or `generate`. Its attributes are a DAG file's fields."""

    __module__ = "bivalent"

    def __init__(self, recording: _native.Recording, notes: Sequence[str] = ()) -> None:
        self._recording = recording
        self.notes = list(notes)
        """What was read and how, as the command tells it on standard error."""

    @property
    def format(self) -> str:
        return "bivalent-dag/1"

    @property
    def processes(self) -> list[str]:
        return self._recording.names()

    @property
    def aliases(self) -> dict[str, str]:
        return dict(self._fields.get("aliases", {}))

    @property
    def samples(self) -> Table:
        return Table(self._fields["samples"], ["process", "value", "clock", "time"], times=["time"])

    @property
    def forever(self) -> list[Record]:
        return list(self._fields.get("forever", []))

    def to_dict(self) -> dict[str, Any]:
        """The DAG file."""
        file: dict[str, Any] = json.loads(self._recording.file())
        return file

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the DAG file, whole or not at all."""
        call("import", {"output": os.fspath(path)}, memory=self._recording)

    @functools.cached_property
    def _fields(self) -> Record:
        fields: Record = json.loads(self._recording.file(), object_hook=Record)
        return fields

    def __len__(self) -> int:
        return len(self._recording)

    def __eq__(self, other: object) -> bool:
        return self._recording == other._recording if isinstance(other, Dag) else NotImplemented

    def __hash__(self) -> int:
        return hash((len(self), *self.processes))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._recording.file(), self.notes)

    def __repr__(self) -> str:
        names = self.processes
        shown = ", ".join(map(repr, names[:5])) + ", …" * (len(names) > 5)
        return f"Dag({len(self)} samples of {shown})"

    def _repr_html_(self) -> str:
        outcome = call("inspect", {"quiet": True}, memory=self._recording, draw=True)
        assert outcome.json is not None
        inspection = Inspection(outcome.json, outcome.text, outcome.exit_code, lambda: outcome.drawing)
        return inspection._repr_html_()


def _restore(file: bytes, notes: list[str]) -> Dag:
    return Dag(_native.Recording(file), notes)
