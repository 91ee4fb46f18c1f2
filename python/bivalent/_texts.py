"""Values as JSON text.

A search meets each state and message many times, and encoding one takes longer than most steps. So the latest
are remembered by an outline that `marshal` writes.
"""

from __future__ import annotations

import json
import marshal
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from typing import Any

from ._unordered import DefaultDict, Dict, FrozenSet, Set, Tally, members
from ._values import SCALARS, Codec

dumps = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode

# This version writes equal values alike, whether or not their parts are shared.
_VERSION = 2

# In characters of JSON.
MOST_REMEMBERED = 4 << 20

_MAPPINGS = (Counter, Tally, defaultdict, DefaultDict)


class Texts:
    def __init__(self, codec: Codec, encode: Callable[[Any], Any], tells_order: bool = False) -> None:
        """With `tells_order`, `encode` cares whether the order of a dictionary is known."""
        self._codec, self._encode, self._tells_order = codec, encode, tells_order
        self._texts: dict[bytes, str] = {}
        self._members: dict[bytes, str] = {}
        self._size = 0

    def write_tree(self, value: Any) -> str:
        """For a value of which it does not matter what its parts share."""
        try:
            key = marshal.dumps(value, _VERSION)
        except ValueError:
            return self.write(value)
        return self._texts.get(key) or self._remember(key, value)

    def write(self, value: Any) -> str:
        met: list[Any] = []
        try:
            outline = whole = value if type(value) in SCALARS else self._outline(value, met)
            if len(met) > 1 and len(set(map(id, met))) < len(met):
                ids = list(map(id, met))
                whole = (..., list(map(ids.index, ids)), whole)
            if self._codec.constants:
                whole = (..., [self._codec.indices.get(id(it)) for it in met], whole)
            key = marshal.dumps(whole, _VERSION)
        except (TypeError, ValueError, RecursionError):
            return dumps(self._encode(value))
        return self._texts.get(key) or self._remember(key, value, outline if whole is outline else None)

    def _remember(self, key: bytes, value: Any, outline: Any = None) -> str:
        """The `outline` is given if the parts of `value` share nothing."""
        if self._size > MOST_REMEMBERED:
            self._texts, self._members, self._size = {}, {}, 0
        is_record = type(outline) is dict and len(outline) > 1 and set(map(type, outline)) == {str}
        try:
            text = self._join(value, outline) if is_record and not self._tells_order else None
        except TypeError:
            text = None
        text = self._texts[key] = text or dumps(self._encode(value))
        self._size += len(text)
        return text

    def _join(self, value: dict[str, Any], outline: dict[str, Any]) -> str:
        """A new state is mostly made of attributes that others have had."""
        texts = []
        for name in sorted(outline):
            key = marshal.dumps((name, outline[name]), _VERSION)
            if key not in self._members:
                self._members[key] = dumps(name) + ":" + dumps(self._codec.encode(value[name]))
            texts.append(self._members[key])
        return "{" + ",".join(texts) + "}"

    def _outline(self, value: Any, met: list[Any]) -> Any:
        """A value of built-in types that, with the objects `met` in it, determines the JSON of `value`.

        No value holds `...`, so it marks the other types.
        """
        kind = type(value)
        if kind is dict or kind is Dict:
            met.append(value)
            copy = value.copy() if kind is dict else dict(dict.items(value))
            for key, item in copy.items():
                if type(item) not in SCALARS:
                    copy[key] = self._outline(item, met)
            return (..., copy) if self._tells_order and kind is Dict else copy
        if kind is Set or kind is set:
            met.append(value)
            return ..., "set", *set.__iter__(value)
        if kind is list or kind is tuple:
            if kind is list:
                met.append(value)
            if SCALARS.issuperset(map(type, value)):
                return value
            return kind([item if type(item) in SCALARS else self._outline(item, met) for item in value])
        if kind is float:
            return value
        if value is self._codec.process:
            return ..., "self"
        met.append(value)
        if kind in _MAPPINGS:
            parts = [dict(dict.items(value)), id(getattr(value, "default_factory", None))]
        elif kind is OrderedDict or (kind is deque and value.maxlen is None):
            parts = list(value.items() if kind is OrderedDict else value)
        elif kind is frozenset or kind is FrozenSet:
            parts = members(value)
        else:
            parts = [self._codec.parts(value)]
        return ..., id(kind), self._outline(parts, met)
