"""One run of a step: what it can see, what it has done, and the reply that says so."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable
from typing import Any

from ._texts import dumps

# In `Step.looked`, for the whole of the detector's value.
EVERYTHING = ("", "")

CUT = '{"cut":true}'

_receiver = operator.itemgetter(0)


class Stop(BaseException):
    """Ends a step at once. A handler's `except Exception` must not catch it."""


class Step:
    # The JSON of the state that it leaves, or else the whole reply of a step that stopped, or its exception.
    state: str | None = None
    stopped: str | None = None
    failure: Exception | None = None
    halted = False

    def __init__(
        self,
        request: dict[str, Any],
        processes: tuple[str, ...],
        last_round: int | None,
        encode: Callable[[Any], str],
        instance: int,
    ) -> None:
        self.request = request
        self.processes = processes
        self.last_round = last_round
        self.encode = encode
        self.instance = instance
        # To whom, or "" for all, and the JSON of the message.
        self.sends: list[tuple[str, str]] = []
        self.responses: list[dict[str, Any]] = []
        # What it has read of the detector's value, as the protocol spells it: how, and what.
        self.looked: set[tuple[str, str]] = set()

    def stop(self, reply: str) -> Stop:
        """The first reply stands, even if a handler catches what is raised."""
        self.stopped = self.stopped or reply
        return Stop()

    def reply(self) -> str:
        if self.stopped:
            return self.stopped
        if self.failure is not None:
            raise self.failure
        reply = f'{{"state":{self.state}'
        if self.sends:
            self.sends.sort(key=_receiver)
            reply += ',"send":[' + ",".join([_send(to) + message + "}" for to, message in self.sends]) + "]"
        if self.responses:
            reply += ',"respond":' + dumps(self.responses)
        if self.looked:
            return reply + _looked(frozenset(self.looked))
        return reply + (',"looked":{}}' if "event" in self.request else "}")


@functools.lru_cache(maxsize=1024)
def _send(to: str) -> str:
    """The start of a send, up to its message."""
    return '{"to":' + dumps(to) + ',"message":' if to else '{"message":'


@functools.lru_cache(maxsize=1024)
def _looked(looked: frozenset[tuple[str, str]]) -> str:
    """The end of a reply."""
    if EVERYTHING in looked:
        return "}"
    places: dict[str, list[str]] = {}
    for how, place in sorted(looked):
        places.setdefault(how, []).append(place)
    return ',"looked":' + dumps(places) + "}"
