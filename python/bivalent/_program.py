"""The code of an algorithm, and the objects outside its state that this code can reach."""

from __future__ import annotations

import dataclasses
import dis
import enum
import functools
import inspect
import itertools
import sys
from collections import deque
from collections.abc import Iterator
from types import BuiltinMethodType, CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from ._hooks import TYPE

_ATOMS = frozenset({str, int, bool, float, bytes, type(None)})

# Libraries whose functions change no argument, other than through a method that is named in the call.
_HARMLESS = frozenset(
    [
        "_abc",
        "_collections",
        "_functools",
        "_io",
        "_json",
        "abc",
        "bivalent",
        "builtins",
        "collections",
        "copy",
        "dataclasses",
        "enum",
        "functools",
        "itertools",
        "json",
        "logging",
        "math",
        "re",
        "statistics",
        "sys",
        "types",
        "typing",
    ]
)
# Libraries whose objects hold the user's data in their attributes.
_HOLDERS = frozenset({"argparse", "collections", "queue", "types", "weakref"})


class Program:
    """All that a walk finds from a prototype's class and its `own` attributes."""

    def __init__(self, prototype: object, own: dict[str, Any]) -> None:
        self._prototype = prototype
        self._packages = {kind.__module__.partition(".")[0] for kind in type(prototype).__mro__}
        self._packages -= {"bivalent", *sys.stdlib_module_names}
        self.functions: list[FunctionType] = []
        # By id, each with a name for messages.
        self.objects: dict[int, tuple[str, Any]] = {}
        # The ids of those that a step can reach other than as an attribute of `self`.
        self.outside: set[int] = set()
        # Whether a step may call a library that changes its arguments.
        self.calls_out = False
        self._visit(type(prototype), type(prototype).__name__, True)
        for name, value in own.items():
            self._visit(value, f"self.{name}", callable(value))
        for name in self._read_from_the_class():
            for kind in type(prototype).__mro__:
                if name in vars(kind) and self.owns(kind):
                    self._visit(vars(kind)[name], f"{kind.__name__}.{name}", True)

    def owns(self, value: type | ModuleType) -> bool:
        """Whether this is the user's code, and not a library's."""
        name = value.__name__ if isinstance(value, ModuleType) else value.__module__
        return self._owns(name)

    def _owns(self, module: str) -> bool:
        package = module.partition(".")[0]
        if package in self._packages:
            return True
        path = getattr(sys.modules.get(module), "__file__", None) or ""
        return package not in sys.stdlib_module_names and package != "bivalent" and "-packages" not in path

    @functools.cached_property
    def instructions(self) -> list[dis.Instruction]:
        return [it for function in self.functions for it in instructions(function.__code__)]

    def _visit(self, root: Any, name: str, is_outside: bool) -> None:
        pending = [(name, root, is_outside)]
        while pending:
            name, value, is_outside = pending.pop()
            if type(value) in _ATOMS or value is self._prototype:
                continue
            is_new = id(value) not in self.objects
            if is_new and isinstance(value, FunctionType) and self._owns_function(value):
                self.functions.append(value)
            if is_new or (is_outside and id(value) not in self.outside):
                self.objects.setdefault(id(value), (name, value))
                if is_outside:
                    self.outside.add(id(value))
                pending += reversed(list(self._parts(name, value, is_outside)))

    def _owns_function(self, function: FunctionType) -> bool:
        return not _is_generated(function) and self._owns(function.__globals__.get("__name__") or "")

    def _parts(self, name: str, value: Any, is_outside: bool) -> Iterator[tuple[str, Any, bool]]:
        if isinstance(value, FunctionType):
            yield from self._parts_of_function(name, value)
        elif isinstance(value, (type, ModuleType)) and not self.owns(value):
            self._note_library(value.__name__ if isinstance(value, ModuleType) else value.__module__)
        elif isinstance(value, type):
            is_process = value in type(self._prototype).__mro__
            yield from ((base.__name__, base, True) for base in value.__bases__)
            for key, member in vars(value).items():
                is_private = key.startswith("_") and (key.endswith("_") or key in ("_hello", "_abc_impl"))
                if not is_private or callable(member):
                    yield f"{value.__name__}.{key}", member, not is_process
        elif not isinstance(value, ModuleType):
            yield from ((name, part, is_outside) for part in parts(value))
            yield type(value).__name__, type(value), True
            if isinstance(value, BuiltinMethodType):
                self._note_library(value.__module__ or "builtins")
            if self.holds_attributes(value):
                yield from ((name, part, is_outside) for part in attributes(value).values())

    def _parts_of_function(self, name: str, function: FunctionType) -> Iterator[tuple[str, Any, bool]]:
        yield from ((name, part, True) for part in vars(function).values())
        if not self._owns_function(function):
            if not _is_generated(function):
                self._note_library(function.__globals__.get("__name__") or "")
            return
        # The constructor has run, and each process has a copy of what it took.
        is_outside = not any(function is vars(kind).get("__init__") for kind in type(self._prototype).__mro__)
        for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
            yield f"a default argument of {name}{_parameter(function, default)}", default, is_outside
        for variable, cell in zip(function.__code__.co_freevars, function.__closure__ or ()):
            yield from ((f"{variable}, a variable of {name}", part, is_outside) for part in parts(cell))
        names = dict.fromkeys(key for code in codes(function.__code__) for key in code.co_names)
        used = {
            it.argval for it in instructions(function.__code__) if it.opname.endswith(("_GLOBAL", "_NAME"))
        }
        found = [
            (key, function.__globals__[key]) for key in names if key in used and key in function.__globals__
        ]
        # pytest gives a function with an `assert` its own modules, under names that nobody can write.
        found = [(key, value) for key, value in found if key.isidentifier()]
        modules = set()
        for key, value in found:
            yield key if callable(value) else f"the global {key}", value, is_outside
            if isinstance(value, ModuleType) and self.owns(value) and value not in modules:
                modules.add(value)
                found += [(f"{key}.{it}", vars(value)[it]) for it in names if it in vars(value)]

    def _note_library(self, module: str) -> None:
        self.calls_out |= module.partition(".")[0] not in _HARMLESS

    def holds_attributes(self, value: Any) -> bool:
        """Whether the attributes of this object are data that a step might change."""
        kind = type(value)
        if isinstance(value, (type, ModuleType, FunctionType)):
            return False
        return self.owns(kind) or kind.__module__ in _HOLDERS

    def _read_from_the_class(self) -> list[str]:
        """The names in `Paxos.name`, `type(self).name` and the like."""
        classes = {"cls", "__class__", *(kind.__name__ for kind in type(self._prototype).__mro__)}
        names = []
        for function in self.functions:
            calls = any({"type", TYPE, "super"} & {*code.co_names} for code in codes(function.__code__))
            for before, it in itertools.pairwise(instructions(function.__code__)):
                is_class = before.argval in classes if isinstance(before.argval, str) else False
                is_class |= calls and before.opname.startswith("CALL")
                if it.opname == "LOAD_SUPER_ATTR" or (it.opname == "LOAD_ATTR" and is_class):
                    names.append(it.argval)
        return names

    def enum_members(self) -> set[str]:
        kinds = [it for _, it in self.objects.values() if isinstance(it, enum.EnumMeta)]
        return {name for kind in kinds for name in kind.__members__}


def _is_generated(function: FunctionType) -> bool:
    """Whether `dataclass` or `namedtuple` wrote this method. Both nest it in a text that has no file."""
    if str(function.__globals__.get("__name__")).startswith("namedtuple_"):
        return True
    code = function.__code__
    is_nested = bool(code.co_flags & inspect.CO_NESTED) and code.co_filename == "<string>"
    return is_nested and code.co_name.startswith("__")


def _parameter(function: FunctionType, default: Any) -> str:
    code = function.__code__
    named = dict(zip(code.co_varnames[: code.co_argcount][::-1], (function.__defaults__ or ())[::-1]))
    return next(f", {key}" for key, it in (named | (function.__kwdefaults__ or {})).items() if it is default)


def parts(value: Any) -> list[Any]:
    """What a container, a cell or a wrapper of a function holds."""
    if isinstance(value, dict):
        return [*dict.keys(value), *dict.values(value)]
    if isinstance(value, (list, tuple, deque)):
        return list(value)
    if isinstance(value, (set, frozenset)):
        return sorted(value, key=repr)
    if isinstance(value, CellType):
        return [] if value == CellType() else [value.cell_contents]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, BuiltinMethodType):
        return [] if isinstance(value.__self__, ModuleType) else [value.__self__]
    if isinstance(value, (functools.partial, functools.partialmethod)):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, property):
        return [value.fget, value.fset, value.fdel]
    if isinstance(value, functools.cached_property):
        return [value.func]
    if isinstance(value, functools.singledispatchmethod):
        return list(value.dispatcher.registry.values())
    if isinstance(value, (staticmethod, classmethod)) or is_cached(value):
        return [value.__wrapped__]
    return []


def is_cached(value: Any) -> bool:
    """Whether this is a function under `functools.cache` or `lru_cache`."""
    return type(value).__name__ == "_lru_cache_wrapper"


def slots(value: Any) -> dict[str, Any]:
    """The descriptors of an object's slots, by name."""
    return _slots(value.__class__)


@functools.lru_cache(maxsize=256)
def _slots(kind: Any) -> dict[str, Any]:
    bases = [base for base in reversed(kind.__mro__) if "__slots__" in vars(base)]
    members = {name: member for base in bases for name, member in vars(base).items()}
    return {name: member for name, member in members.items() if type(member).__name__ == "member_descriptor"}


def attributes(value: Any) -> dict[str, Any]:
    """Those in an object's slots too."""
    found = dict(getattr(value, "__dict__", ()))
    for name, slot in slots(value).items():
        try:
            found[name] = slot.__get__(value)
        except AttributeError:
            continue
    return found


def within(value: Any) -> list[Any]:
    """A value of a state with all its parts, but for numbers and strings."""
    found: dict[int, Any] = {}
    pending = [value]
    while pending:
        whole = pending.pop()
        if type(whole) not in _ATOMS and id(whole) not in found:
            found[id(whole)] = whole
            if isinstance(whole, (list, tuple, set, frozenset)):
                pending += whole
            elif isinstance(whole, dict) or not dataclasses.is_dataclass(whole):
                pending += parts(whole)
            else:
                pending += attributes(whole).values()
    return list(found.values())


def codes(code: CodeType) -> Iterator[CodeType]:
    """With those of the functions and comprehensions within it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from codes(constant)


@functools.lru_cache(maxsize=1024)
def instructions(code: CodeType) -> list[dis.Instruction]:
    return [it for inner in codes(code) for it in dis.get_instructions(inner) if it.opname != "EXTENDED_ARG"]
