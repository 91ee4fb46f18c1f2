"""A `Process` as the line protocol sees it."""

from __future__ import annotations

import contextlib
import functools
import json
from collections.abc import Callable
from typing import Any

from ._errors import Error
from ._guard import Guard
from ._orders import Orders, current
from ._outcome import Outcome
from ._process import Cut, Process, Step, Violation
from ._states import Json, States, dumps
from ._template import Template
from ._unordered import Dict, begin_with, unordered_dict
from ._values import SHARED, is_mutable

# Where a state keeps the latest instance, if that is not 1. No attribute can have this name.
_INSTANCE = "latest instance"

# In characters of JSON.
_MOST_REMEMBERED = 1 << 20

_decode = json.JSONDecoder().raw_decode


class ProcessAutomaton:
    """Runs each step on a fresh `Process`, whose attributes come from the request and go into the reply."""

    def __init__(self, prototype: Process) -> None:
        template = self._template = Template(prototype)
        changes = template.changes
        self._codec = template.codec(template.constants)
        self._states = States(self._codec, None if changes.anything else changes.changeable, template.implied)
        # A message is a copy of all that can change.
        self._messages = template.codec([it for it in template.constants if not is_mutable(it)])
        self._encode = functools.partial(
            self._messages.encode, changeable=None if changes.anything else _nothing
        )
        self._guard = Guard(template.program)
        names = {it.argval for it in template.program.instructions if type(it.argval) is str}
        self._lists_attributes = bool({"vars", "__dict__"} & names)
        self._is_plain = not (template.settings.values or template.slots or template.implied)
        self._processes: tuple[str, ...] = ()
        self._rounds: int | None = None
        # By the text of a request up to its state: the request, and what makes its message.
        self._requests: dict[str, tuple[Json, Callable[[], Any] | None]] = {}
        self._size = 0
        self._settings: Json = {}
        # By process: its attributes after `on_start`, and the first keys of each dictionary that keeps them.
        self._starts: dict[str, tuple[list[str], dict[str, list[Any]]]] = {}

    def respond(self, line: str) -> str:
        """The line of the reply."""
        # A step's state comes last, and is remembered by its text. Any other spelling is read whole.
        head, _, text = line.rstrip().removesuffix("}").partition(',"state":')
        known = self._requests.get(head) or self._read(head) if self._states.is_json(text) else None
        if known:
            request, message = known
        else:
            request = _decode(line)[0]
            text, message = dumps(request.pop("state", None)), self._message(request, line)
        if request["op"] == "step":
            return '{"state":null,"looked":{}}' if text == "null" else self._answer(request, message, text)
        if request["op"] == "hello":
            self._processes, self._rounds = tuple(request["processes"]), request.get("rounds")
            self._starts = {}
            return dumps(self._template.kind._hello)
        return self._answer(request, None, None)

    def _read(self, head: str) -> tuple[Json, Callable[[], Any] | None] | None:
        try:
            request = _decode(head + "}")[0]
        except json.JSONDecodeError:
            return None
        if self._size > _MOST_REMEMBERED:
            self._requests, self._size = {}, 0
        self._size += len(head)
        known = self._requests[head] = request, self._message(request, head)
        return known

    def _message(self, request: Json, text: str) -> Callable[[], Any] | None:
        if "message" not in request:
            return None
        return self._states.copier(
            functools.partial(self._messages.decode, request["message"], "a message"), text
        )

    def _answer(self, request: Json, message: Callable[[], Any] | None, text: str | None) -> str:
        orders = Orders()
        outcome = self._run(request, message, text, orders)
        if orders.choices:
            outcome.tidy()
            for other in orders.others():
                outcome.take_in(self._run(request, message, text, other).tidy(), other)
        return outcome.line()

    def _run(
        self, request: Json, message: Callable[[], Any] | None, text: str | None, orders: Orders
    ) -> Outcome:
        """Without the `text` of a state, this is the start."""
        process = self._begin(request, text)
        step, event = process._step, request.get("event")
        token = current.set(orders)
        failure = None
        try:
            if message is not None:
                process.on_receive(request["from"], message())
            elif event == "propose":
                process.on_propose(request["value"])
            elif event is None:
                process.on_start()
            else:
                process.on_timeout()
            if not step.halted and event is not None:
                process.advance()
        except (Cut, Violation):
            if event is None:
                raise Error("on_start cannot enter a round beyond the last or find a violation") from None
        except Exception as error:  # noqa: BLE001 (it is raised once the other orders agree)
            failure = error
        finally:
            current.reset(token)
            self._guard.check()
        if step.violation is not None:
            return Outcome(step, None, dumps({"violation": step.violation}))
        if failure is not None or step.is_cut:
            return Outcome(step, None, None, failure)
        return Outcome(step, "null" if step.halted else self._states.write(self._end(process)))

    def _begin(self, request: Json, text: str | None) -> Process:
        template = self._template
        if text is not None:
            names, first_keys = self._starts.get(request["process"]) or self._start(request["process"])
        process = self._codec.process = object.__new__(template.kind)
        if text is None:
            state = template.initial(process)
        else:
            state = self._states.read(text)
            for name, keys in first_keys.items():
                begin_with(state.get(name), keys)
        instance = request.get("instance", state.pop(_INSTANCE, 1))
        if not self._is_plain:
            self._furnish(process, state)
        if self._lists_attributes and text is not None:
            state = unordered_dict(Dict, "vars(self)", state)
            begin_with(state, [name for name in names if name in state])
        process.__dict__ = state
        process._step = Step(request, self._processes, self._rounds, self._encode, instance)
        return process

    def _furnish(self, process: Process, state: Json) -> None:
        """Adds what the JSON of a state leaves out, and moves what belongs in slots."""
        template = self._template
        if missing := {name: value for name, value in template.implied.items() if name not in state}:
            state |= template.copied(missing, process)
        self._settings = template.settings.bound_to(process)
        for name, value in self._settings.items():
            state.setdefault(name, value)
        for name, slot in template.slots.items():
            if name in state:
                slot.__set__(process, state.pop(name))

    def _end(self, process: Process) -> Json:
        """The state that a step has left."""
        state = process.__dict__
        if self._lists_attributes or not self._is_plain:
            state = dict(dict.items(state))
        if not self._is_plain:
            for name, slot in self._template.slots.items():
                with contextlib.suppress(AttributeError):
                    state[name] = slot.__get__(process)
            for name, value in self._settings.items():
                if name not in state:
                    raise Error(f"self.{name} is a function, so a step cannot delete it; set it to None")
                if type(state[name]) is type(value) and state[name] == value:
                    del state[name]
        if process._step.instance != 1:
            state[_INSTANCE] = process._step.instance
        return state

    def _start(self, name: str) -> tuple[list[str], dict[str, list[Any]]]:
        """Another copy of the program may have been the one that was asked for this."""
        process = self._begin({"op": "init", "process": name}, None)
        process.on_start()
        names, state = list(process.__dict__), self._end(process)
        if process._step.halted:
            return names, {}
        encoded = json.loads(self._states.write(state))
        first_keys = {
            key: list(value)
            for key, value in state.items()
            if isinstance(value, dict)
            and value
            and self._template.changes.keeps_keys(key)
            and SHARED not in encoded.get(key, ())
        }
        known = self._starts[name] = names, first_keys
        return known


def _nothing(message: Any) -> set[int]:
    return set()
