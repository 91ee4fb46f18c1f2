"""Makes copies of a decoded value sooner than decoding it again would."""

from __future__ import annotations

import enum
import functools
from collections.abc import Callable
from typing import Any, TypeAlias

from ._unordered import Dict, FrozenSet, Set, members
from ._values import SCALARS, Codec

Copier: TypeAlias = Callable[[], Any]


def copier(codec: Codec, encoded: Any, name: str | None, text: str) -> Copier:
    """What gives a new value of `encoded` at each call. That is a part of the JSON `text`."""
    decode = functools.partial(codec.decode, encoded, name)
    if codec.has_references(text):
        return decode
    value = decode()
    try:
        return _copier(value) or (lambda: value)
    except TypeError:
        return decode


def fields_copier(codec: Codec, encoded: dict[str, Any], name: str | None, text: str) -> Copier:
    """The same for the fields of a message, in a built-in dictionary."""
    fields = {key: value for key, value in encoded.items() if key != "kind"}

    def decode() -> dict[str, Any]:
        return dict(zip(fields, codec.decode(list(fields.values()), name)))

    try:
        return decode if codec.has_references(text) else _copier(decode()) or decode
    except TypeError:
        return decode


def _copier(value: Any) -> Copier | None:
    """None if the value cannot change, and so needs no copy. Raises TypeError for the rarer types."""
    kind = type(value)
    if kind in SCALARS or kind is float or isinstance(value, enum.Enum):
        return None
    if kind is dict or kind is Dict:
        _constant(dict.keys(value))
        items = dict(dict.items(value))
        return _filler(items, items.items()) if kind is dict else _unordered_dict(items, value._name)
    if kind is list:
        return _filler(value, enumerate(value))
    if kind is Set:
        return _unordered_set(set(_constant(members(value))), value._name)
    if kind is tuple:
        if not any(map(_copier, value)):
            return None
        make = _filler(list(value), enumerate(value))
        return lambda: tuple(make())
    if kind is set:
        _constant(value)
        return set(value).copy
    if kind is FrozenSet or kind is frozenset:
        _constant(members(value))
        return None
    raise TypeError


def _constant(items: Any) -> Any:
    if any(map(_copier, items)):
        raise TypeError
    return items


def _parts(items: Any) -> list[tuple[Any, Copier]]:
    return [(key, make) for key, item in items if type(item) not in SCALARS and (make := _copier(item))]


def _filler(whole: Any, items: Any) -> Copier:
    """For a list or a dictionary, with its `items` by index or key."""
    parts = _parts(items)

    def copy() -> Any:
        made = whole.copy()
        for key, make in parts:
            made[key] = make()
        return made

    return copy if parts else whole.copy


def _unordered_dict(items: dict[Any, Any], name: str) -> Copier:
    parts, keys = _parts(items.items()), tuple(items)

    def copy() -> Dict:
        made = Dict(items)
        made._name, made._unknown = name, keys
        for key, make in parts:
            made[key] = make()
        return made

    return copy


def _unordered_set(items: set[Any], name: str) -> Copier:
    def copy() -> Set:
        made = Set(items)
        made._name = name
        return made

    return copy
