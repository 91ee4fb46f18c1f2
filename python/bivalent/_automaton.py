"""A `Process` as the line protocol sees it."""

from __future__ import annotations

import contextlib
import functools
import json
import marshal
from typing import Any, TypeAlias

from ._errors import Error
from ._events import Event, event_of
from ._guard import Guard
from ._orders import Orders, current
from ._process import Process
from ._program import within
from ._reruns import rerun
from ._states import Json, Recipe, States
from ._step import Step, Stop
from ._template import Template
from ._texts import MOST_REMEMBERED, Texts, dumps
from ._unordered import Dict, begin_with, unordered_dict
from ._values import SHARED, is_mutable

# Where a state keeps the latest instance, if that is not 1. No attribute can have this name.
_INSTANCE = "latest instance"

# Where a request keeps the keys of each dictionary in its message, once they were needed.
_KEYS = "keys of the message"

# A request without its state; its event; and the same with a message of built-in types.
Head: TypeAlias = tuple[Json, Event, Event]

# What a step starts from: a state of built-in types, one that asks for orders, or none yet.
Before: TypeAlias = bytes | Recipe | None

_decode = json.JSONDecoder().raw_decode


class ProcessAutomaton:
    """Runs each step on a fresh `Process`, whose attributes come from the request and go into the reply."""

    def __init__(self, prototype: Process) -> None:
        template = self._template = Template(prototype)
        anything = template.changes.anything
        self._codec = template.codec(template.constants)
        self._states = States(
            self._codec, None if anything else template.changes.changeable, template.implied
        )
        # A message is a copy of all that can change.
        self._messages = template.codec([it for it in template.constants if not is_mutable(it)])
        encode = functools.partial(self._messages.encode, changeable=None if anything else _nothing)
        texts = Texts(self._messages, encode)
        self._encode = texts.write if anything else texts.write_tree
        self._guard = Guard(template.program, anything)
        self._processes: tuple[str, ...] = ()
        self._rounds: int | None = None
        self._heads: dict[str, Head] = {}
        self._size = 0
        # They serve one step after another, until one uses them.
        self._orders = Orders()
        # Those of the process whose step is running.
        self._settings: Json = {}
        # By process: its attributes after `on_start`, and the first keys of each dictionary that keeps them.
        self._starts: dict[str, tuple[list[str], dict[str, list[Any]]]] = {}

    def respond(self, line: str) -> str:
        """The line of the reply."""
        # A step's state comes last, and is remembered by its text. Any other spelling is read whole.
        start, _, text = line.rstrip().removesuffix("}").partition(',"state":')
        head = self._heads.get(start) or self._read(start)
        if head and self._template.can_run_on_built_ins and (frozen := self._states.frozen(text)):
            try:
                return self._answer(head[0], head[2], frozen)
            except Error:
                # The other way is exact, and knows the names for a refusal.
                pass
        state = self._states.recipe(text)
        if not (head and (state or text == "null")):
            request = _decode(line)[0]
            state = self._states.recipe(dumps(request.pop("state", None)))
            head = self._head(request, line)
        request, event, _ = head
        if request["op"] == "hello":
            self._processes, self._rounds = tuple(request["processes"]), request.get("rounds")
            self._starts = {}
            return dumps(self._template.kind._hello)
        if state is None and request["op"] == "step":
            return '{"state":null,"looked":{}}'
        return self._answer(request, event, state)

    def _read(self, start: str) -> Head | None:
        try:
            head = self._head(_decode(start + "}")[0], start)
        except (json.JSONDecodeError, KeyError):
            return None
        if self._size > MOST_REMEMBERED:
            self._heads, self._size = {}, 0
        self._size += len(start)
        self._heads[start] = head
        return head

    def _head(self, request: Json, text: str) -> Head:
        event = functools.partial(event_of, request, text, self._template.kind, self._messages)
        return request, event("a message"), event(None)

    def _answer(self, request: Json, event: Event, before: Before) -> str:
        orders = self._orders
        if orders.choices or orders.unasked:
            orders = self._orders = Orders()
        step = self._run(request, event, before, orders)
        if orders.choices:
            rerun(step, orders, functools.partial(self._run, request, event, before))
        return step.reply()

    def _run(self, request: Json, event: Event, before: Before, orders: Orders) -> Step:
        if isinstance(before, bytes):
            process, state = object.__new__(self._template.kind), marshal.loads(before)
        else:
            process, state = self._begin(request, before)
        instance = request.get("instance", state.pop(_INSTANCE, 1))
        process.__dict__ = state
        step = process._step = Step(request, self._processes, self._rounds, self._encode, instance)
        self._codec.process = process
        token = current.set(orders)
        try:
            event(process)
            if before and not step.halted:
                process.advance()
        except Stop:
            if before is None:
                raise Error("on_start cannot enter a round beyond the last or find a violation") from None
        except Exception as error:  # noqa: BLE001 (it is raised once the other orders agree)
            step.failure = error
        finally:
            current.reset(token)
            self._guard.check()
        if orders.unasked and isinstance(before, bytes) and self._lost_an_order(request, before, orders):
            raise Error("the step needs the order of a dictionary")
        if step.failure is None and not step.stopped:
            write = self._states.write_built_in if isinstance(before, bytes) else self._states.write
            step.state = "null" if step.halted else write(self._end(process))
        return step

    def _lost_an_order(self, request: Json, frozen: bytes, orders: Orders) -> bool:
        """Whether a run has iterated over two keys that came in one dictionary of its state or its message.

        The order of all other keys is as the step made it.
        """
        if _KEYS not in request:
            request[_KEYS] = _keys(self._messages.decode(request.get("message")))
        for given in (*_frozen_keys(frozen), *request[_KEYS]):
            for keys in orders.unasked:
                if len(keys & given) > 1:
                    return True
        return False

    def _begin(self, request: Json, recipe: Recipe | None) -> tuple[Process, Json]:
        """A new object, and what is to be its `__dict__`."""
        template = self._template
        if recipe is not None:
            names, first_keys = self._starts.get(request["process"]) or self._start(request["process"])
        process = self._codec.process = object.__new__(template.kind)
        if recipe is None:
            state = template.initial(process)
        else:
            state = self._states.read(recipe)
            for name in first_keys:
                begin_with(state.get(name), first_keys[name])
        if not template.is_plain:
            self._furnish(process, state)
        if template.lists_attributes and recipe is not None:
            state = unordered_dict(Dict, "vars(self)", state)
            begin_with(state, [name for name in names if name in state])
        return process, state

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
        if not self._template.is_plain:
            state = dict(dict.items(state))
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
        request = {"op": "init", "process": name}
        process, state = self._begin(request, None)
        process.__dict__ = state
        process._step = Step(request, self._processes, self._rounds, self._encode, 1)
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


def _keys(value: Any) -> list[set[Any]]:
    return [set(it) for it in within(value) if isinstance(it, dict) and len(it) > 1]


@functools.lru_cache(maxsize=1 << 14)
def _frozen_keys(frozen: bytes) -> list[set[Any]]:
    return _keys(list(marshal.loads(frozen).values()))


def _nothing(message: Any) -> set[int]:
    return set()
