"""States as JSON text, and back.

A search meets each state many times, and walking it in Python takes longer than most steps. So the latest
states are remembered as `pickle` writes them, which shows what is shared too. That is only for the built-in
types, and others are walked each time.
"""

from __future__ import annotations

import functools
import json
import pickle
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias

from ._errors import Error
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
from ._values import CONSTANT, SCALARS, Codec

Json: TypeAlias = dict[str, Any]

dumps = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode

# In characters of JSON.
_MOST_REMEMBERED = 4 << 20

_KINDS = (Dict, Set, FrozenSet, Tally, DefaultDict)
_NUMBERS = {kind: number for number, kind in enumerate(_KINDS)}


def _thaw(number: int, name: str, items: Any, factory: Any = None) -> Any:
    kind = _KINDS[number]
    return (
        unordered_set(kind, name, items)
        if type(items) is list
        else unordered_dict(kind, name, items, factory)
    )


# What `pickle` may write in its own way.
_KNOWN = (_thaw, list, set, dict, int, bool, str, tuple, frozenset, Counter, OrderedDict, defaultdict, deque)


class _Freezer(pickle.Pickler):
    def __init__(self) -> None:
        self._written: list[bytes] = []
        super().__init__(SimpleNamespace(write=self._written.append), pickle.HIGHEST_PROTOCOL)

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind is Dict:
            return _thaw, (0, value._name, dict(dict.items(value)))
        if kind is Set or kind is FrozenSet:
            return _thaw, (_NUMBERS[kind], value._name, members(value))
        if value is _thaw or kind in (Counter, defaultdict, deque) or (kind is type and value in _KNOWN):
            return NotImplemented
        if kind is Tally or kind is DefaultDict:
            factory = getattr(value, "default_factory", None)
            return _thaw, (_NUMBERS[kind], value._name, dict(dict.items(value)), factory)
        raise TypeError

    def freeze(self, value: Any) -> bytes | None:
        try:
            self.dump(value)
            return b"".join(self._written)
        except (TypeError, RecursionError):
            return None
        finally:
            self.clear_memo()
            self._written.clear()


class States:
    def __init__(self, codec: Codec, changeable: Callable[[Json], set[int]] | None, implied: Json) -> None:
        """`changeable` is for `Codec.encode`. An attribute is left out while it is as in `implied`."""
        self._codec, self._changeable, self._implied = codec, changeable, implied
        self._freeze = _Freezer().freeze
        self._frozen: dict[str, bytes] = {}
        self._texts: dict[bytes, str] = {}
        self._size = 0
        self._parsed: tuple[str, Any] = ("", None)

    def is_json(self, text: str) -> bool:
        if text in self._frozen or text == "null":
            return True
        try:
            self._parsed = text, json.loads(text)
        except json.JSONDecodeError:
            return False
        return True

    def read(self, text: str) -> Json:
        """A copy of the state that shares nothing with any other."""
        state: Json
        if frozen := self._frozen.get(text):
            state = pickle.loads(frozen)
            return state
        encoded = self._parsed[1] if self._parsed[0] is text else json.loads(text)
        shared: dict[int, Any] = {}
        pairs = encoded.items()
        decode = self._codec.decode
        state = {
            name: it if type(it) in SCALARS else decode(it, f"self.{name}", shared) for name, it in pairs
        }
        if CONSTANT not in text and (frozen := self._freeze(state)):
            self._make_room(text)
            self._frozen[text] = frozen
        return state

    def write(self, state: Json) -> str:
        frozen = self._freeze((self._codec.constants, state) if self._codec.constants else state)
        text = None if frozen is None else self._texts.get(frozen)
        if text is None:
            text = dumps(self._encode(state))
            if frozen is not None:
                self._make_room(text)
                self._texts[frozen] = text
        return text

    def copier(self, make: Callable[[], Any], text: str) -> Callable[[], Any]:
        """What gives the value of `make`, whose JSON is within `text`, again and sooner."""
        value = make()
        if type(value) in SCALARS:
            return lambda: value
        if type(value) is Dict and SCALARS.issuperset(map(type, dict.values(value))):
            items, name = dict(dict.items(value)), value._name
            return lambda: unordered_dict(Dict, name, items.copy())
        frozen = None if CONSTANT in text else self._freeze(value)
        return functools.partial(pickle.loads, frozen) if frozen else make

    def _make_room(self, text: str) -> None:
        if self._size > _MOST_REMEMBERED:
            self._frozen, self._texts, self._size = {}, {}, 0
        self._size += len(text)

    def _encode(self, state: Json) -> Any:
        try:
            encoded = self._codec.encode(state, self._changeable)
            if len(state) == 1 and encoded.keys() != state.keys() - {"dict"}:
                # The only attribute has the name of a tag, which means nothing here.
                encoded = dict(encoded["dict"])
        except TypeError:
            for name, value in state.items():
                try:
                    self._codec.encode(value)
                except TypeError as error:
                    raise Error(f"self.{name}: {error}") from None
            raise
        for name, value in self._implied.items():
            is_equal = name in encoded and dumps(encoded[name]) == dumps(self._codec.encode(value))
            if is_equal and _in_one_order(state[name], value):
                del encoded[name]
        return encoded


def _in_one_order(one: Any, other: Any) -> bool:
    """Whether the dictionaries within two equal values are known to have their keys in the same order."""
    if isinstance(one, dict):
        is_known = type(one) not in PLAIN or len(one) < 2
        return is_known and list(one) == list(other) and all(map(_in_one_order, one.values(), other.values()))
    return not isinstance(one, (list, tuple, deque)) or all(map(_in_one_order, one, other))
