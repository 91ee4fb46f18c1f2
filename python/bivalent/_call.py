"""One request, from its keywords to its outcome or its exception."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from . import _native
from ._errors import Error, Notice
from ._exceptions import Exceptions
from ._options import encode
from ._supervise import supervise
from ._wire import Algorithm, responder

# The exit codes.
YES, NO, BAD_INPUT, UNKNOWN = range(4)

# What has been read already, or files as their names and bytes.
InMemory: TypeAlias = _native.Recording | list[tuple[str, bytes]]


@dataclass
class Outcome:
    """What a request gave, and how it ended."""

    exit_code: int
    json: str | None = None
    text: str = ""
    # The JSON of each run of a sweep.
    lines: list[str] = field(default_factory=list)
    drawing: str | None = None
    recording: _native.Recording | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Why there is no result, if a budget ran out before there was any.
    unfinished: str | None = None


@dataclass(frozen=True)
class Handlers:
    """An algorithm, as the compiled part calls it."""

    name: str
    respond: Callable[[str], str]
    keep: Callable[[str, BaseException], str]


def call(
    command: str,
    options: Mapping[str, Any],
    *,
    memory: InMemory | None = None,
    algorithm: Algorithm | None = None,
    earlier: str | None = None,
    draw: bool = False,
    hidden: str = "",
    remarks: Sequence[str] = (),
) -> Outcome:
    """Runs the request of `command`.

    `memory` stands for its input, `algorithm` for its program, and `earlier` for its search. Messages leave
    out the text `hidden`, and an error adds `remarks`.
    """
    exceptions, handlers = None, None
    if algorithm is not None:
        respond = responder(algorithm)
        exceptions = Exceptions(respond)
        handlers = Handlers(name_of(algorithm), respond, exceptions.keep)
    running = _native.Call(
        command, encode(options), input=memory, algorithm=handlers, earlier=earlier, draw=draw
    )
    response = supervise(running, quiet=bool(options.get("quiet")))
    if response is None:
        return Outcome(UNKNOWN, unfinished="the time ran out in a step that cannot be stopped (--timeout)")

    doubts = [text.replace(hidden, "") for text in response.warnings]
    if response.exit_code == BAD_INPUT:
        warn(doubts)
        if exceptions is not None and response.failed_request is not None:
            error = exceptions.of(response.failed_request, response.failure_notes)
            if error is not None:
                raise error
        raise Error("\n".join([(response.message or "").replace(hidden, ""), *remarks]))
    return Outcome(
        response.exit_code,
        json=response.json,
        text=response.text,
        lines=response.lines,
        drawing=response.drawing,
        recording=response.recording,
        notes=[*remarks, *(text.replace(hidden, "") for text in response.notes)],
        warnings=doubts,
        unfinished=response.message,
    )


def name_of(algorithm: Algorithm) -> str:
    return algorithm.__name__ if isinstance(algorithm, type) else type(algorithm).__name__


def warn(texts: Sequence[str]) -> None:
    """Warns at the line of the user's code that called this package."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    for text in texts:
        warnings.warn(text, Notice, stacklevel=level)
