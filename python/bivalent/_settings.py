"""The functions among a prototype's attributes. They are settings of the algorithm, and no part of a state.

One that holds the prototype, as `lambda: len(self.heard)` does, is made anew for the object of each step.
"""

from __future__ import annotations

import functools
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

from ._errors import Error
from ._program import attributes, parts


class Settings:
    def __init__(self, prototype: object, values: dict[str, Any]) -> None:
        self._prototype, self.values = prototype, values
        # The ids of all that leads to the prototype.
        self._holders = _holders(prototype, list(values.values()))
        for name, value in values.items():
            try:
                self._bind(value, {id(prototype): prototype})
            except TypeError as error:
                raise Error(f"self.{name}: {error}; write it as a method") from None

    def bound_to(self, process: object) -> dict[str, Any]:
        if not self._holders:
            return self.values
        made = {id(self._prototype): process}
        return {name: self._bind(value, made) for name, value in self.values.items()}

    def _bind(self, value: Any, made: dict[int, Any]) -> Any:
        if id(value) in made or id(value) not in self._holders:
            return made.get(id(value), value)
        bound: Any
        if isinstance(value, CellType):
            # Before its content, since a function may hold itself.
            bound = made[id(value)] = CellType()
            bound.cell_contents = self._bind(value.cell_contents, made)
        elif isinstance(value, FunctionType):
            defaults = tuple(self._bind(it, made) for it in value.__defaults__ or ())
            cells = tuple(self._bind(it, made) for it in value.__closure__ or ())
            bound = FunctionType(value.__code__, value.__globals__, value.__name__, defaults, cells)
            bound.__kwdefaults__ = {
                key: self._bind(it, made) for key, it in (value.__kwdefaults__ or {}).items()
            }
            bound.__dict__ = value.__dict__
        elif isinstance(value, MethodType):
            bound = MethodType(self._bind(value.__func__, made), self._bind(value.__self__, made))
        elif type(value) is functools.partial:
            keywords = {key: self._bind(it, made) for key, it in value.keywords.items()}
            args = [self._bind(it, made) for it in value.args]
            bound = functools.partial(self._bind(value.func, made), *args, **keywords)
        elif type(value) is tuple:
            bound = tuple(self._bind(it, made) for it in value)
        else:
            raise TypeError(f"it holds self within a value of type {type(value).__name__}")
        return made.setdefault(id(value), bound)


def _held(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        return [
            *(value.__closure__ or ()),
            *(value.__defaults__ or ()),
            *(value.__kwdefaults__ or {}).values(),
        ]
    if isinstance(value, (type, ModuleType)):
        return []
    return parts(value) or list(attributes(value).values())


def _holders(prototype: object, roots: list[Any]) -> set[int]:
    held_by: dict[int, list[Any]] = {id(root): [] for root in roots}
    pending = list(roots)
    while pending:
        value = pending.pop()
        for part in () if value is prototype else _held(value):
            if id(part) not in held_by:
                pending.append(part)
            held_by.setdefault(id(part), []).append(value)
    holders: set[int] = set()
    pending = list(held_by.get(id(prototype), ()))
    while pending:
        if id(value := pending.pop()) not in holders:
            holders.add(id(value))
            pending += held_by[id(value)]
    return holders
