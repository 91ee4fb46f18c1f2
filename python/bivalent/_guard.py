"""Refuses a step that changes something outside its process.

Steps are taken in any order and for all processes, so such a change would leak from one run into another.
"""

from __future__ import annotations

import copy
import enum
import functools
import itertools
from collections import deque
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

from ._errors import Error
from ._program import Program, instructions, slots

_MISSING = object()


class Variable:
    """A global, a variable of a closure or a slot, which a step may bind to another value."""

    def __init__(self, name: str, get: Callable[[], Any], put: Callable[[Any], None]) -> None:
        self.name, self._get, self._put = name, get, put
        self._value = self._read()

    def _read(self) -> Any:
        try:
            return self._get()
        except (AttributeError, KeyError, ValueError):
            return _MISSING

    def restore(self) -> bool:
        """Whether it had changed."""
        now = self._read()
        if now is self._value or (type(now) is type(self._value) in (int, str) and now == self._value):
            return False
        if self._value is not _MISSING:
            self._put(self._value)
        return True


class Guard:
    def __init__(self, program: Program, watches_code: bool) -> None:
        """`watches_code` is whether a step might set an attribute of a class or a function."""
        # Each container beside a shallow copy, so that one comparison covers all.
        self._owners: list[tuple[str, Any]] = []
        self._live: list[Any] = []
        self._copies: list[Any] = []
        self._variables: list[Variable] = []
        stored = {it.argval for it in program.instructions if it.opname in ("STORE_ATTR", "DELETE_ATTR")}
        for name, value in program.objects.values():
            if isinstance(value, (dict, list, set, deque, bytearray)):
                self._watch(name, value, value)
            elif isinstance(value, type):
                if watches_code and program.owns(value) and not issubclass(value, enum.Flag):
                    self._watch(name, value, vars(value))
            elif isinstance(value, ModuleType) and program.owns(value):
                for key in stored:
                    self._watch_global(f"{value.__name__}.{key}", vars(value), key)
            elif isinstance(value, itertools.count):
                self._variables.append(Variable(name, value.__repr__, lambda text: None))
            if program.holds_attributes(value) and not isinstance(value, enum.Flag):
                self._watch_attributes(name, value)
        for function in program.functions:
            name = program.objects[id(function)][0]
            self._watch_variables(name, function)
            if watches_code:
                self._watch(f"an attribute of {name}", vars(function), vars(function))

    def _watch(self, name: str, owner: Any, container: Any) -> None:
        self._owners.append((name, owner))
        self._live.append(container)
        self._copies.append(_copy(container))

    def _watch_global(self, name: str, scope: dict[str, Any], key: str) -> None:
        get, put = functools.partial(scope.__getitem__, key), functools.partial(scope.__setitem__, key)
        self._variables.append(Variable(name, get, put))

    def _watch_attributes(self, name: str, value: Any) -> None:
        if hasattr(value, "__dict__"):
            self._watch(name, value, vars(value))
        for slot in slots(value).values():
            get, put = functools.partial(slot.__get__, value), functools.partial(slot.__set__, value)
            self._variables.append(Variable(name, get, put))

    def _watch_variables(self, name: str, function: FunctionType) -> None:
        cells = dict(zip(function.__code__.co_freevars, function.__closure__ or ()))
        for it in instructions(function.__code__):
            if it.opname in ("STORE_GLOBAL", "DELETE_GLOBAL"):
                self._watch_global(f"the global {it.argval}", function.__globals__, it.argval)
            elif it.opname == "STORE_DEREF" and it.argval in cells:
                get = functools.partial(getattr, cells[it.argval], "cell_contents")
                put = functools.partial(setattr, cells[it.argval], "cell_contents")
                self._variables.append(Variable(f"{it.argval}, a variable of {name}", get, put))

    def check(self) -> None:
        """Puts back what a step has changed, and raises."""
        if self._live == self._copies and not self._variables:
            return
        changed = [variable.name for variable in self._variables if variable.restore()]
        if self._live != self._copies:
            for (name, owner), live, before in zip(self._owners, self._live, self._copies):
                if isinstance(owner, type):
                    changed += [f"{owner.__name__}.{key}" for key in _restore_class(owner, before)]
                elif live != before and not _has_only_cached(owner, live, before):
                    changed.append(name)
                    _restore(live, before)
        if changed:
            raise Error(
                f"this step changes {changed[0]}, which lies outside the state of its process. Give each "
                "process its own copy in __init__, as an attribute of self, and use it only through self"
            )


def _copy(container: Any) -> Any:
    for kind in (list, set, bytearray):
        if isinstance(container, kind):
            return kind(container)
    return copy.copy(container) if isinstance(container, deque) else dict(container)


def _has_only_cached(owner: Any, live: Any, before: Any) -> bool:
    """Whether all that is new in an object is the value of a `cached_property`, which is then kept."""
    if live is not owner:
        cached = functools.cached_property
        before |= {
            key: live[key] for key in live.keys() - before if type(getattr(type(owner), key, 0)) is cached
        }
    return bool(live == before)


def _restore(container: Any, before: Any) -> None:
    container.clear()
    (container.update if isinstance(container, (dict, set)) else container.extend)(before)


def _restore_class(kind: type, before: dict[str, Any]) -> list[str]:
    """The attributes that had changed."""
    # A Dask worker that receives the class again sets all its attributes anew, which no step has done.
    was_sent_again = vars(kind).get("_hello") is not before.get("_hello")
    changed = []
    for key in before | dict(vars(kind)):
        now = vars(kind).get(key, _MISSING)
        if now is before.get(key, _MISSING):
            continue
        if key.startswith("__") and now is not _MISSING:
            # Python's own notes, such as `__slotnames__`.
            before[key] = now
            continue
        changed.append(key)
        if key in before:
            type.__setattr__(kind, key, before[key])
        else:
            type.__delattr__(kind, key)
    return [] if was_sent_again else changed
