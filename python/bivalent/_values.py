"""Python values as the JSON of states and messages, and back.

Equal values get equal JSON, whatever the order of a set or a dictionary, since equal states are merged.
What JSON lacks is an object with one key, its tag: `(1, 2)` is `{"tuple": [1, 2]}`.
"""

from __future__ import annotations

import dataclasses
import enum
import json
import math
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from types import MemberDescriptorType, MethodType
from typing import Any

from ._program import attributes
from ._unordered import (
    PLAIN,
    DefaultDict,
    Dict,
    FrozenSet,
    Set,
    Tally,
    members,
    unordered_dict,
    unordered_set,
)

# An object that has several names, with its number; one that lives outside the state; the process itself.
SHARED, CONSTANT, SELF = "shared object", "constant object", "this process"

SCALARS = frozenset({str, int, bool, type(None)})
_TAGS = frozenset(
    {"tuple", "set", "frozenset", "deque", "dict", "counter", "defaultdict", "float", "object"}
    | {"ordered dict", SHARED, CONSTANT, SELF}
)
_FACTORIES = {kind.__name__: kind for kind in (list, set, dict, int, bool, str, tuple, frozenset, Counter)}
_order = json.JSONEncoder(sort_keys=True).encode


class Codec:
    """Encodes and decodes. The user's own types are named in the JSON, and looked up in `scopes`."""

    def __init__(self, scopes: Iterable[Mapping[str, Any]]) -> None:
        self._scopes = list(scopes)
        self._types: dict[str, type] = {}
        self.process: object = None
        """The object of the step that is running."""
        self.constants: list[Any] = []
        self.indices: dict[int, int] = {}
        self.compares_identity = True
        """Whether even an object that cannot change may be told from an equal one."""
        # Of the value at hand: the objects met, those met again, and the numbers of those that stay shared.
        self._met: dict[int, Any] = {}
        self._again: dict[int, Any] = {}
        self._numbers: dict[int, int | None] = {}
        self._count = 0

    def refer_to(self, constants: list[Any]) -> None:
        """These are encoded by their index, and come back as the very same objects."""
        self.constants = constants
        self.indices = {id(value): index for index, value in enumerate(constants)}

    @staticmethod
    def has_references(text: str) -> bool:
        """Whether this JSON may stand for more than a tree of new objects."""
        return SHARED in text or CONSTANT in text or SELF in text

    def encode(self, value: Any, changeable: Callable[[Any], set[int]] | None = None) -> Any:
        """The JSON of `value`. Raises TypeError if it has none.

        An object with two names stays one, unless `changeable` gives the ids of those that matter without it.
        """
        self._met, self._again, self._numbers = {}, {}, {}
        try:
            encoded = self._encode(value)
        except RecursionError:
            raise TypeError("a value cannot hold itself; refer to its parts by a key or an index") from None
        if not self._again:
            return encoded
        matter = changeable(value) if changeable else self._again
        self._numbers = {key: None for key, it in self._again.items() if key in matter or _is_its_own(it)}
        self._count = 0
        return self._encode(value) if self._numbers else encoded

    def _encode(self, value: Any) -> Any:
        kind = type(value)
        if kind in SCALARS:
            return value
        if kind is tuple:
            return {"tuple": [item if type(item) in SCALARS else self._encode(item) for item in value]}
        key = id(value)
        if key in self.indices:
            return {CONSTANT: self.indices[key]}
        if key not in self._met:
            self._met[key] = value
        elif is_mutable(value) or (dataclasses.is_dataclass(kind) and self._has_identity(value)):
            self._again[key] = value
        if key not in self._numbers:
            return self._encode_content(value, kind)
        if self._numbers[key] is None:
            self._numbers[key] = self._count = self._count + 1
        return {SHARED: [self._numbers[key], self._encode_content(value, kind)]}

    def _has_identity(self, value: Any) -> bool:
        return self.compares_identity or _is_its_own(value)

    def _encode_content(self, value: Any, kind: type) -> Any:
        encode = self._encode
        if kind is list:
            return [item if type(item) in SCALARS else encode(item) for item in value]
        if kind is not dict and kind is not Dict:
            return self._encode_tagged(value, PLAIN.get(kind, kind))
        keys = list(dict.keys(value))
        for key in keys:
            if type(key) is not str or (key in _TAGS and len(keys) == 1):
                return {"dict": self._pairs(value)}
        keys.sort()
        return {key: item if type(item := value[key]) in SCALARS else encode(item) for key in keys}

    def _pairs(self, mapping: dict[Any, Any]) -> list[Any]:
        keys = [self._encode(key) for key in dict.keys(mapping)]
        # The values are met in the order of their keys, so that shared ones get the same numbers.
        return [
            [key, self._encode(item)] for key, item in _sorted(list(zip(keys, dict.values(mapping))), keys)
        ]

    def _encode_tagged(self, value: Any, kind: Any) -> Any:
        if kind is set or kind is frozenset:
            items = [item if type(item) in SCALARS else self._encode(item) for item in members(value)]
            return {kind.__name__: _sorted(items, items)}
        if kind is deque and value.maxlen is None:
            return {"deque": list(map(self._encode, value))}
        if kind is float:
            return value if math.isfinite(value) else {"float": repr(value)}
        if kind is Counter:
            return {"counter": self._pairs(value)}
        if kind is OrderedDict:
            return {"ordered dict": [[self._encode(key), self._encode(item)] for key, item in value.items()]}
        if kind is defaultdict:
            factory = getattr(value.default_factory, "__name__", "")
            if factory not in _FACTORIES or _FACTORIES[factory] is not value.default_factory:
                raise TypeError(f"the factory of a defaultdict must be one of {', '.join(_FACTORIES)}")
            return {"defaultdict": [factory, self._pairs(value)]}
        if value is self.process:
            return {SELF: None}
        is_bound = kind is MethodType and value.__self__ is self.process
        if is_bound and getattr(type(self.process), value.__name__, None) is value.__func__:
            return {SELF: value.__name__}
        parts = self.parts(value)
        if self._types.setdefault(kind.__qualname__, kind) is not kind:
            raise TypeError(f"two types have the name {kind.__qualname__}")
        return {"object": [kind.__qualname__, self._encode(parts)]}

    def parts(self, value: Any) -> Any:
        """What an object of the user's own type consists of."""
        kind = type(value)
        if isinstance(value, enum.Enum):
            return value.value
        if isinstance(value, tuple) and hasattr(kind, "_fields"):
            if attributes(value):
                raise TypeError(f"the named tuple {kind.__name__} has attributes; make it a dataclass")
            return list(value)
        if dataclasses.is_dataclass(kind) and not isinstance(value, _BUILT_IN):
            fields = [field.name for field in dataclasses.fields(kind) if hasattr(value, field.name)]
            own = attributes(value)
            # A field that a descriptor keeps under another name is there already.
            kept = [
                name for name in fields if name not in own and not hasattr(getattr(kind, name), "__set__")
            ]
            return {name: getattr(value, name) for name in kept} | own
        if callable(value):
            raise TypeError(
                "a function cannot be part of a state or a message; use a method of self, or a name"
            )
        raise TypeError(
            f"a value of type {kind.__name__} cannot be part of a state or a message; use numbers, "
            "strings, None, lists, tuples, sets, dictionaries, enums, named tuples and dataclasses"
        )

    def decode(self, value: Any, name: str | None = None, shared: dict[int, Any] | None = None) -> Any:
        """The value that `encode` made this JSON of.

        With a `name`, which a refusal calls it, its sets and dictionaries are those that ask for an order.
        """
        if type(value) is list:
            shared = {} if shared is None else shared
            return [item if type(item) in SCALARS else self.decode(item, name, shared) for item in value]
        if type(value) is not dict:
            return value
        shared = {} if shared is None else shared
        items = {}
        for key, item in value.items():
            if key in _TAGS and len(value) == 1:
                return self._decode_tagged(key, item, name, shared)
            items[key] = item if type(item) in SCALARS else self.decode(item, name, shared)
        return unordered_dict(Dict, name, items) if name and len(items) > 1 else items

    def _decode_tagged(self, tag: str, content: Any, name: str | None, shared: dict[int, Any]) -> Any:
        content = self.decode(content, name, shared)
        match tag:
            case "tuple":
                return tuple(content)
            case "set":
                return unordered_set(Set, name, content) if name else set(content)
            case "frozenset":
                return unordered_set(FrozenSet, name, content) if name else frozenset(content)
            case "dict":
                return (
                    unordered_dict(Dict, name, dict(content)) if name and len(content) > 1 else dict(content)
                )
            case "deque":
                return deque(content)
            case "counter":
                return unordered_dict(Tally, name, dict(content)) if name else Counter(dict(content))
            case "defaultdict":
                factory, items = _FACTORIES[content[0]], dict(content[1])
                return (
                    unordered_dict(DefaultDict, name, items, factory) if name else defaultdict(factory, items)
                )
            case "ordered dict":
                return OrderedDict(content)
            case "float":
                return float(content)
            case "object":
                return self._decode_object(self._type(content[0]), content[1])
        if tag == SHARED:
            return shared.setdefault(*content)
        if tag == CONSTANT:
            return self.constants[content]
        return (
            self.process
            if content is None
            else MethodType(getattr(type(self.process), content), self.process)
        )

    def _decode_object(self, kind: Any, parts: Any) -> Any:
        if issubclass(kind, enum.Enum):
            return kind(parts)
        if issubclass(kind, tuple):
            return tuple.__new__(kind, parts)
        # Not through the constructor, which need not take every field, and might change some again.
        value = object.__new__(kind)
        fields = [name for name in kind.__dataclass_fields__ if name in parts]
        for name in dict.fromkeys([*fields, *dict.keys(parts)]):
            if isinstance(getattr(kind, name, None), MemberDescriptorType):
                object.__setattr__(value, name, parts[name])
            else:
                vars(value)[name] = parts[name]
        return value

    def _type(self, name: str) -> type:
        """Another copy of a program may have encoded the value, so the name may be new here."""
        if name not in self._types:
            first, *rest = name.split(".")
            found = next((scope[first] for scope in self._scopes if first in scope), None)
            for part in rest:
                found = getattr(found, part, None)
            if not isinstance(found, type):
                raise TypeError(f"the type {name} must be defined or imported by name beside the algorithm")
            self._types[name] = found
        return self._types[name]


_BUILT_IN = (dict, list, set, deque, tuple, frozenset, str, int, float)


def is_mutable(value: Any) -> bool:
    """Whether this object of a state can itself be changed, whatever holds for its parts."""
    if isinstance(value, (dict, list, set, deque)):
        return True
    return dataclasses.is_dataclass(type(value)) and not value.__dataclass_params__.frozen


def _is_its_own(value: Any) -> bool:
    """Whether a copy differs even if no step changes anything in so many words."""
    return isinstance(value, defaultdict) or equals_only_itself(value)


def equals_only_itself(value: Any) -> bool:
    return value.__class__.__eq__ is object.__eq__


def _sorted(items: list[Any], keys: list[Any]) -> list[Any]:
    """`items` in an order that depends on their `keys` alone: the natural one, for names and numbers."""
    if len(items) < 2:
        return items
    if set(map(type, keys)) not in ({str}, {int}):
        keys = [_order(key) for key in keys]
    return [items[index] for index in sorted(range(len(items)), key=keys.__getitem__)]
