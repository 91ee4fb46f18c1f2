"""A request as data: it can be run here, sent to a worker, or run again for its drawing."""

from __future__ import annotations

import dataclasses
import functools
import json
import os
from dataclasses import dataclass
from typing import Any

from . import _native
from ._call import Outcome, call, name_of
from ._dag import Dag
from ._errors import Error
from ._inputs import dumps, prepared
from ._options import Document, refuse_unknown
from ._results import Result
from ._wire import Algorithm

_READERS = frozenset(_native.READER_KEYWORDS)
_EXPORTS = frozenset(_native.EXPORT_KEYWORDS)


@dataclass(frozen=True)
class Job:
    command: str
    options: dict[str, Any]
    source: Any = None
    algorithm: str | Algorithm | None = None

    @property
    def embedded(self) -> Algorithm | None:
        """The algorithm, if it is an object."""
        return None if isinstance(self.algorithm, str) else self.algorithm

    def with_options(self, **options: Any) -> Job:
        return dataclasses.replace(self, options=self.options | options)

    def run(self, earlier: str | None = None, draw: bool = False) -> Outcome:
        refuse_unknown(self.command, self.options)
        options = {keyword: _document(keyword, value) for keyword, value in self._given().items()}
        source = options.pop("history", self.source)
        for_readers = sorted(_READERS.intersection(options))
        if for_readers and source is None:
            raise Error(f"{for_readers[0]} says how to read an input, but there is none")
        options |= self._algorithm()
        with prepared(source, is_to_be_read=bool(for_readers)) as input:
            if input.paths:
                options["inputs"] = input.paths
            return call(
                self.command,
                options,
                memory=input.memory,
                algorithm=self.embedded,
                earlier=earlier,
                draw=draw,
                hidden=input.folder + os.sep if input.folder else "",
                remarks=input.remarks,
            )

    def drawer(self, outcome: Outcome) -> functools.partial[str | None] | None:
        """What draws `outcome` later, from the DAG that was read: its files may be gone by then."""
        if outcome.json is None:
            return None
        spent = _READERS | _EXPORTS | {"history"}
        kept = {keyword: value for keyword, value in self.options.items() if keyword not in spent}
        dag = None if outcome.recording is None else Dag(outcome.recording)
        again = dataclasses.replace(self, options=kept | {"quiet": True}, source=dag)
        return functools.partial(_draw, again, outcome.json)

    def _given(self) -> dict[str, Any]:
        return {keyword: value for keyword, value in self.options.items() if value is not None}

    def _algorithm(self) -> dict[str, str]:
        """The keyword that names the algorithm. An object stands for a program."""
        if self.algorithm is None:
            return {}
        if "algorithm_cmd" in self._given():
            raise Error("give either an algorithm or algorithm_cmd, not both")
        if isinstance(self.algorithm, str):
            return {"algorithm": self.algorithm}
        return {"algorithm_cmd": f"<{name_of(self.algorithm)}>"}


def _document(keyword: str, value: Any) -> Any:
    """A result or a saved run that is given in place of its file."""
    if keyword not in ("result", "replay") or not isinstance(value, (Result, dict)):
        return value
    return Document(keyword, dumps(value.to_dict() if isinstance(value, Result) else value))


def _draw(job: Job, earlier: str) -> str | None:
    return job.run(earlier, draw=True).drawing


def document(outcome: Outcome, unknown: dict[str, Any]) -> tuple[str, str, int]:
    """The JSON, the text and the exit code. `unknown` is the JSON if a budget ran out before there was any."""
    if outcome.json is not None:
        return outcome.json, outcome.text, outcome.exit_code
    reason = outcome.unfinished
    return json.dumps(unknown | {"reason": reason}), f"unknown: {reason}", outcome.exit_code
