"""The event of a request, as a function that calls its handler."""

from __future__ import annotations

import inspect
import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeAlias

from ._copies import copier, fields_copier
from ._process import EVENTS, Process, named_fields
from ._states import Json
from ._values import Codec

Event: TypeAlias = Callable[[Process], object]


def event_of(request: Json, text: str, kind: type[Process], codec: Codec, name: str | None) -> Event:
    """`text` holds the request, and `name` is for `Codec.decode`."""
    match request.get("event"):
        case None:
            return operator.methodcaller("on_start")
        case "propose":
            return operator.methodcaller("on_propose", request["value"])
        case "timeout":
            return operator.methodcaller("on_timeout")
    sender, encoded = request["from"], request["message"]
    message = copier(codec, encoded, name, text)
    handler = _handler(kind, encoded)
    if handler is None:
        return lambda process: process.on_receive(sender, message())
    # What `on_receive` would do, without taking the message apart in each step.
    fields = fields_copier(codec, encoded, name, text)

    def receive(process: Process) -> None:
        if "on_receive" in process.__dict__:
            process.on_receive(sender, message())
        else:
            getattr(process, handler)(sender, **fields())

    return receive


def _handler(kind: type[Process], encoded: Any) -> str | None:
    """The name of the method that takes the fields of this message by their names, if there is one."""
    word = encoded.get("kind") if type(encoded) is dict else None
    if type(word) is not str or word in EVENTS or kind.on_receive is not Process.on_receive:
        return None
    method = inspect.getattr_static(kind, f"on_{word}", None)
    return f"on_{word}" if type(method) is FunctionType and named_fields(method) is None else None
