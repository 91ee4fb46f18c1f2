"""What rewritten code calls. Outside a step, each hook leaves things as they were written."""

from __future__ import annotations

import functools
from types import SimpleNamespace
from typing import Any

from . import _unordered
from ._orders import current
from ._unordered import PLAIN, DefaultDict, Dict, FrozenSet, Set, Tally, iterate, members, unordered_set

# The global name of `Type`.
TYPE = "__bivalent_type__"

_BUILT_IN = (set, frozenset)
_SETS = (set, frozenset, Set, FrozenSet)
_MAPPINGS = (dict, Dict, DefaultDict, Tally)
_KEYED: tuple[Any, ...] = (dict, type({}.keys()), type({}.values()), type({}.items()))
_UNORDERED = (*_KEYED, set, frozenset)
_FOLDS = (set, frozenset, sorted, min, max, sum, any, all)
# The modules of the functions that `call` may give an iterator in place of a set. A built-in method has none.
_LIBRARIES = (None, "builtins", "collections", "functools", "_functools", "heapq", "itertools")


class Hooks:
    @staticmethod
    def each(value: Any, name: str) -> Any:
        """For a value that is about to be iterated over."""
        if type(value) in _BUILT_IN:
            return iterate(value, name) if len(value) > 1 and current.get() else value
        return value if type(value) is list else Hooks.viewed(value)

    @staticmethod
    def viewed(value: Any) -> Any:
        """For the `value` of `value.keys()` and the like."""
        if issubclass(type(value), _KEYED) and len(value) > 1 and (orders := current.get()):
            orders.unasked.append(set(dict.keys(value) if isinstance(value, dict) else value.mapping))
        return value

    @staticmethod
    def watched(value: Any, name: str) -> Any:
        """For a value that may be iterated over, and must stay a set."""
        if type(value) in _BUILT_IN and current.get():
            return unordered_set(Set if type(value) is set else FrozenSet, name, value)
        return value if type(value) is int else Hooks.viewed(value)

    @staticmethod
    def popped(value: Any, name: str) -> Any:
        """For the `value` of `value.pop()`."""
        if type(value) is set:
            return SimpleNamespace(pop=functools.partial(_unordered.pop, value, name))
        return value

    @staticmethod
    def searched(mapping: Any) -> Any:
        """For the `mapping` of `x in mapping.values()`, which no order changes."""
        return dict(dict.items(mapping)) if type(mapping) in PLAIN and isinstance(mapping, dict) else mapping

    @staticmethod
    def plain(kind: Any) -> Any:
        """For the result of `type(x)`."""
        return PLAIN.get(kind, kind) if type(kind) is type else kind

    @staticmethod
    def call(function: Any, start: Any, stop: Any, name: str, /, *args: Any, **keywords: Any) -> Any:
        """For a call that iterates over `args[start:stop]`, if `function` is the library's."""
        if function is dict and len(args) == 1 and type(args[0]) in (Dict, DefaultDict, Tally):
            made = args[0].copy_as(Dict)
            made.update(keywords)
            return made
        for arg in args:
            if issubclass(type(arg), _UNORDERED) and _iterates(function):
                listed = list(args)
                listed[start:stop] = [Hooks.each(it, name) for it in args[start:stop]]
                return function(*listed, **keywords)
        return function(*args, **keywords)

    @staticmethod
    def fold(function: Any, value: Any, view: str | None, name: str) -> Any:
        """For `function(value)` or `function(value.view())`, which needs no order if the items are alike."""
        kind = type(value)
        is_known = kind in _MAPPINGS or (kind in _SETS and view is None)
        if is_known and function in _FOLDS and current.get():
            if kind in _SETS:
                items = keys = members(value)
            else:
                items = list(getattr(dict, view or "keys")(value))
                keys = items if view != "items" else list(dict.keys(value))
            if function in _BUILT_IN and view != "values":
                if kind not in PLAIN:
                    return function(items)
                return unordered_set(
                    Set if function is set else FrozenSet, getattr(value, "_name", name), items
                )
            if _are_alike(keys, function in _BUILT_IN):
                return function(items)
            if view is None:
                return function(Hooks.each(value, name))
        Hooks.viewed(value)
        return function(value if view is None else getattr(value, view)())


class _StandsForType(type):
    def __call__(cls, *args: Any) -> Any:
        return Hooks.plain(type(*args)) if len(args) == 1 else type(*args)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, type)


class Type(metaclass=_StandsForType):
    """Takes the place of `type` in a function that cannot be rewritten."""


def _iterates(function: Any) -> bool:
    is_of_set = isinstance(getattr(function, "__self__", None), set)
    return getattr(function, "__module__", "") in _LIBRARIES and not is_of_set


def _are_alike(items: list[Any], with_none: bool = False) -> bool:
    """Whether any two can be compared, and are the same if they are equal. 1 and True are not."""
    kinds = set(map(type, items))
    if with_none:
        kinds.discard(type(None))
    if kinds == {tuple} and None not in items and len(set(map(len, items))) == 1:
        return all(_are_alike(list(column)) for column in zip(*items))
    return len(kinds) < 2 and kinds <= {int, str, bool}
