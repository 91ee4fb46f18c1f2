"""An algorithm object as the line protocol sees it, in this process or through a pipe."""

from __future__ import annotations

import copy
import json
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from typing import Any, Protocol, TypeAlias

from ._errors import Error
from ._process import Cut, Process, Step
from ._states import States, dumps
from ._values import Codec

Json: TypeAlias = dict[str, Any]

# Where a state keeps the latest instance, if that is not 1. No attribute can have this name.
_INSTANCE = "latest instance"

_decode = json.JSONDecoder().raw_decode


class Automaton(Protocol):
    """An algorithm in the shape of the line protocol. It may also have `hello(request)`."""

    def init(self, request: Json, /) -> Json:
        """The reply to `{"op": "init", "process": …}`."""

    def step(self, request: Json, /) -> Json:
        """The reply to `{"op": "step", …}`."""


Algorithm: TypeAlias = Process | type[Process] | Automaton


class ProcessAutomaton:
    """Runs each step on a fresh `Process`, whose attributes come from the request and go into the reply."""

    def __init__(self, prototype: Process) -> None:
        self._class = type(prototype)
        modules = (sys.modules.get(kind.__module__) for kind in self._class.__mro__)
        self._codec = Codec(vars(module) for module in modules if module)
        self._states = States(self._codec)
        # A function among the attributes is a setting of the algorithm, and no part of a state.
        self._settings = {name: value for name, value in vars(prototype).items() if callable(value)}
        self._initial = _class_defaults(self._class) | vars(prototype)
        self._processes: tuple[str, ...] = ()
        self._rounds: int | None = None

    def respond(self, line: str) -> str:
        """The line of the reply."""
        # A step's state comes last, and is remembered by its text. Any other spelling is read whole.
        head, _, text = line.rstrip().removesuffix("}").partition(',"state":')
        try:
            request, state = _decode(head + "}")[0], self._states.read(text)
        except json.JSONDecodeError:
            request = _decode(line)[0]
            state = self._states.read(dumps(request.pop("state", None)))
        if request["op"] == "step":
            return self._step(request, state)
        if request["op"] == "hello":
            self._processes, self._rounds = tuple(request["processes"]), request.get("rounds")
            return dumps(self._class._hello)
        process = self._begin(copy.deepcopy(self._initial), request, 1)
        process.on_start()
        return self._end(process)

    def _step(self, request: Json, state: Json | None) -> str:
        if state is None:
            return '{"state":null,"looked":{}}'
        event = request["event"]
        latest: int = state.pop(_INSTANCE, 1)
        process = self._begin(state, request, request.get("instance", latest))
        try:
            if event == "receive":
                process.on_receive(request["from"], self._codec.decode(request["message"]))
            elif event == "propose":
                process.on_propose(request["value"])
            else:
                process.on_timeout()
            if not process._step.halted:
                process.advance()
        except Cut:
            return '{"cut":true}'
        return self._end(process)

    def _begin(self, state: Json, request: Json, instance: int) -> Process:
        process = object.__new__(self._class)
        process.__dict__ = state | self._settings if self._settings else state
        process._step = Step(request, self._processes, self._rounds, self._codec.encode, instance)
        return process

    def _end(self, process: Process) -> str:
        step, state = process._step, process.__dict__
        for name in self._settings:
            if state.pop(name, None) is not self._settings[name]:
                raise Error(f"self.{name} is a function, so a step cannot change it")
        if step.instance != 1:
            state[_INSTANCE] = step.instance
        reply = '{"state":' + ("null" if step.halted else self._states.write(state))
        if step.sends:
            # A loop over a set sends in an order that differs between two copies of the program.
            step.sends.sort(key=lambda send: send.get("to", ""))
            reply += ',"send":' + dumps(step.sends)
        if step.responses:
            reply += ',"respond":' + dumps(step.responses)
        if step.looked is not None and "event" in step.request:
            reply += ',"looked":' + (dumps(step.looked) if step.looked else "{}")
        return reply + "}"


def _class_defaults(kind: type) -> Json:
    """What the class body sets, as in `inbox = {}`. Left there, all processes and steps would share it."""
    members = {name: value for base in reversed(kind.__mro__) for name, value in vars(base).items()}
    return {
        name: value
        for name, value in members.items()
        if not (name.isupper() or callable(value) or hasattr(value, "__get__"))
        and not name.startswith(("__", "_abc_"))
        and name != "_hello"
    }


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

    What the algorithm prints goes to standard error, since standard output carries the replies.
    """
    respond, replies = responder(algorithm), sys.stdout
    with redirect_stdout(sys.stderr):
        for line in sys.stdin.buffer:
            replies.write(respond(line.decode()) + "\n")
            replies.flush()
