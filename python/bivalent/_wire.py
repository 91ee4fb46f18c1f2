"""An algorithm object as the line protocol sees it, in this process or through a pipe."""

from __future__ import annotations

import json
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import redirect_stdout
from typing import Any, Protocol, TypeAlias

from ._automaton import ProcessAutomaton
from ._errors import Error
from ._process import Process
from ._texts import dumps

Json: TypeAlias = dict[str, Any]

# How much of a traceback the reply to a failed step shows.
_FRAMES = 3

# In seconds: how long a reply may wait for those after it.
_LONGEST_WAIT = 0.002

_decode = json.JSONDecoder().raw_decode


class Automaton(Protocol):
    """An algorithm in the shape of the line protocol. It may also have `hello(request)`."""

    def init(self, request: Json, /) -> Json:
        """The reply to `{"op": "init", "process": …}`."""

    def step(self, request: Json, /) -> Json:
        """The reply to `{"op": "step", …}`."""


Algorithm: TypeAlias = Process | type[Process] | Automaton


def responder(algorithm: Algorithm) -> Callable[[str], str]:
    """The function from the line of a request to the line of its reply."""
    if isinstance(algorithm, type):
        algorithm = algorithm()
    if isinstance(algorithm, Process):
        return ProcessAutomaton(algorithm).respond
    if not all(callable(getattr(algorithm, method, None)) for method in ("init", "step")):
        raise Error(
            "an algorithm is a name, a bivalent.Process, or an object with the methods init and step, "
            f"not a value of type {type(algorithm).__name__}"
        )
    name = {"name": type(algorithm).__name__}
    hello: Callable[[Json], Json | None] = getattr(algorithm, "hello", lambda request: {})
    methods: dict[str, Callable[[Json], Json]] = {
        "hello": lambda request: name | (hello(request) or {}),
        "init": algorithm.init,
        "step": algorithm.step,
    }

    def respond(line: str) -> str:
        request = _decode(line)[0]
        return dumps(methods[request["op"]](request))

    return respond


def serve(algorithm: Algorithm) -> None:
    """Runs `algorithm` as a program for `--algorithm-cmd`, until its input ends.

    What the algorithm prints goes to standard error, since standard output carries the replies. A step that
    raises an exception is answered with it, and the program goes on.
    """
    respond, replies = responder(algorithm), sys.stdout
    with redirect_stdout(sys.stderr):
        try:
            for lines in _batches(sys.stdin.buffer):
                due = time.monotonic() + _LONGEST_WAIT
                for line in lines:
                    replies.write(_reply(respond, line.decode()) + "\n")
                    if time.monotonic() > due:
                        replies.flush()
                        due = time.monotonic() + _LONGEST_WAIT
                replies.flush()
        finally:
            replies.flush()


def _batches(requests: Any) -> Iterator[list[bytes]]:
    """The lines that have come so far. Their replies go out together, which saves many system calls."""
    rest = b""
    while read := requests.read1(1 << 16):
        *lines, rest = (rest + read).split(b"\n")
        yield lines
    if rest:
        yield [rest]


def _reply(respond: Callable[[str], str], line: str) -> str:
    try:
        return respond(line)
    except Exception as error:
        if json.loads(line).get("op") != "step":
            raise
        return dumps({"error": _last_lines(error)})


def _last_lines(error: Exception) -> str:
    """The last frames of the user's code, and then the exception."""
    import traceback

    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if os.path.dirname(frame.filename) != os.path.dirname(__file__)]
    lines = [*traceback.format_list(own[-_FRAMES:]), *traceback.format_exception_only(error)]
    return "".join(lines).rstrip()
