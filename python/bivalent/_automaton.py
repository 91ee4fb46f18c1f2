"""A `Process` as the line protocol sees it."""

from __future__ import annotations

import contextlib
import functools
import inspect
import json
import operator
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeAlias

from ._copies import copier, fields_copier
from ._errors import Error
from ._guard import Guard
from ._orders import Orders, current
from ._process import EVENTS, Process, named_fields
from ._reruns import rerun
from ._step import Step, Stop
from ._states import Json, Recipe, States
from ._template import Template
from ._texts import MOST_REMEMBERED, Texts, dumps
from ._unordered import Dict, begin_with, unordered_dict
from ._values import SHARED, is_mutable

# Where a state keeps the latest instance, if that is not 1. No attribute can have this name.
_INSTANCE = "latest instance"

# Calls the handler.
Event: TypeAlias = Callable[[Process], object]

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
        encode = functools.partial(self._messages.encode, changeable=None if changes.anything else _nothing)
        self._encode = (
            Texts(self._messages, encode).write
            if changes.anything
            else Texts(self._messages, encode).write_tree
        )
        # They serve one step after another, until one makes a choice.
        self._orders = Orders()
        self._guard = Guard(template.program)
        names = {it.argval for it in template.program.instructions if type(it.argval) is str}
        self._lists_attributes = bool({"vars", "__dict__"} & names)
        self._is_plain = not (template.settings.values or template.slots or template.implied)
        self._processes: tuple[str, ...] = ()
        self._rounds: int | None = None
        # By the text of a request up to its state: the request, and its event.
        self._requests: dict[str, tuple[Json, Event]] = {}
        self._size = 0
        self._settings: Json = {}
        # By process: its attributes after `on_start`, and the first keys of each dictionary that keeps them.
        self._starts: dict[str, tuple[list[str], dict[str, list[Any]]]] = {}

    def respond(self, line: str) -> str:
        """The line of the reply."""
        # A step's state comes last, and is remembered by its text. Any other spelling is read whole.
        head, _, text = line.rstrip().removesuffix("}").partition(',"state":')
        state = self._states.recipe(text)
        if (state or text == "null") and (known := self._requests.get(head) or self._read(head)):
            request, event = known
        else:
            request = _decode(line)[0]
            state = self._states.recipe(dumps(request.pop("state", None)))
            event = self._event(request, line)
        if request["op"] == "hello":
            self._processes, self._rounds = tuple(request["processes"]), request.get("rounds")
            self._starts = {}
            return dumps(self._template.kind._hello)
        if state is None and request["op"] == "step":
            return '{"state":null,"looked":{}}'
        orders = self._orders = Orders() if self._orders.choices else self._orders
        step = self._run(request, event, state, orders)
        if orders.choices:
            rerun(step, orders, functools.partial(self._run, request, event, state))
        return step.reply()

    def _read(self, head: str) -> tuple[Json, Event] | None:
        try:
            request = _decode(head + "}")[0]
        except json.JSONDecodeError:
            return None
        if self._size > MOST_REMEMBERED:
            self._requests, self._size = {}, 0
        self._size += len(head)
        known = self._requests[head] = request, self._event(request, head)
        return known

    def _event(self, request: Json, text: str) -> Event:
        match request.get("event"):
            case None:
                return operator.methodcaller("on_start")
            case "propose":
                return operator.methodcaller("on_propose", request["value"])
            case "receive":
                return self._receipt(request["from"], request["message"], text)
        return operator.methodcaller("on_timeout")

    def _receipt(self, sender: str, encoded: Any, text: str) -> Event:
        message = copier(self._messages, encoded, "a message", text)
        kind = encoded.get("kind") if type(encoded) is dict else None
        name = f"on_{kind}"
        handler = inspect.getattr_static(self._template.kind, name, None)
        is_dispatched = (
            self._template.kind.on_receive is Process.on_receive and type(kind) is str and kind not in EVENTS
        )
        if not (is_dispatched and type(handler) is FunctionType and named_fields(handler) is None):
            return lambda process: process.on_receive(sender, message())
        # What `on_receive` would do, without taking the message apart in each step.
        fields = fields_copier(self._messages, encoded, text)

        def receive(process: Process) -> None:
            if "on_receive" in process.__dict__:
                process.on_receive(sender, message())
            else:
                getattr(process, name)(sender, **fields())

        return receive

    def _run(self, request: Json, event: Event, state: Recipe | None, orders: Orders) -> Step:
        """Without a `state`, this is the start."""
        process = self._begin(request, state)
        step = process._step
        token = current.set(orders)
        try:
            event(process)
            if state and not step.halted:
                process.advance()
        except Stop:
            if state is None:
                raise Error("on_start cannot enter a round beyond the last or find a violation") from None
        except Exception as error:  # noqa: BLE001 (it is raised once the other orders agree)
            step.failure = error
        finally:
            current.reset(token)
            self._guard.check()
        if step.failure is None and not step.stopped:
            step.state = "null" if step.halted else self._states.write(self._end(process))
        return step

    def _begin(self, request: Json, recipe: Recipe | None) -> Process:
        if recipe is None:
            process = self._codec.process = object.__new__(self._template.kind)
            state = self._template.initial(process)
        else:
            names, first_keys = self._starts.get(request["process"]) or self._start(request["process"])
            process = self._codec.process = object.__new__(self._template.kind)
            state = self._states.read(recipe)
            for name in first_keys:
                begin_with(state.get(name), first_keys[name])
        instance = request.get("instance", state.pop(_INSTANCE, 1))
        if not self._is_plain:
            self._furnish(process, state)
        if self._lists_attributes and recipe is not None:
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
