"""States as JSON text, and back."""

from __future__ import annotations

import contextlib
import json
import marshal
from collections import deque
from collections.abc import Callable
from typing import Any, TypeAlias

from ._copies import Copier, copier
from ._errors import Error
from ._texts import MOST_REMEMBERED, Texts, dumps
from ._unordered import PLAIN
from ._values import SCALARS, SHARED, Codec

Json: TypeAlias = dict[str, Any]

# A state's JSON, and what makes each attribute that is more than a scalar; None if they share an object.
Recipe: TypeAlias = tuple[Json, list[tuple[str, Copier]] | None]

_decode = json.JSONDecoder().raw_decode


class States:
    def __init__(self, codec: Codec, changeable: Callable[[Json], set[int]] | None, implied: Json) -> None:
        """`changeable` is for `Codec.encode`. An attribute is left out while it is as in `implied`."""
        self._codec, self._changeable, self._implied = codec, changeable, implied
        self.write = Texts(codec, self._encode, bool(implied)).write
        self._recipes: dict[str, Recipe] = {}
        # Many states have the same value in an attribute.
        self._parts: dict[bytes, tuple[str, Copier]] = {}
        self._size = 0
        # States of built-in types as `marshal` writes them, by their text; and the reverse.
        self._frozen: dict[str, bytes | None] = {}
        self._texts: dict[bytes, str] = {}

    def _make_room(self, text: str) -> None:
        if self._size > MOST_REMEMBERED:
            self._recipes, self._parts, self._frozen, self._texts, self._size = {}, {}, {}, {}, 0
        self._size += len(text)

    def frozen(self, text: str) -> bytes | None:
        """What `marshal.loads` turns into the state, if that is all of built-in types."""
        if text not in self._frozen:
            self._make_room(text)
            encoded = _parse(text)
            self._frozen[text] = None
            if encoded is not None and not self._codec.has_references(text):
                with contextlib.suppress(ValueError):
                    state = {name: self._codec.decode(value) for name, value in encoded.items()}
                    self._frozen[text] = marshal.dumps(state, 2)
        return self._frozen[text]

    def write_built_in(self, state: Json) -> str:
        """As `write`, but sooner if the state is all of built-in types."""
        try:
            # This version shows what is shared, though it may write equal states differently.
            key = marshal.dumps(state, 4)
        except ValueError:
            return self.write(state)
        text = self._texts.get(key)
        if text is None:
            text = self.write(state)
            self._make_room(text)
            self._texts[key] = text
            if text not in self._frozen and SHARED not in text:
                self._frozen[text] = marshal.dumps(state, 2)
        return text

    def recipe(self, text: str) -> Recipe | None:
        """None unless `text` is one JSON object."""
        recipe = self._recipes.get(text)
        if recipe is None:
            if (encoded := _parse(text)) is None:
                return None
            self._make_room(text)
            recipe = self._recipes[text] = encoded, None if SHARED in text else self._split(encoded, text)
        return recipe

    def _split(self, encoded: Json, text: str) -> list[tuple[str, Copier]]:
        parts = []
        for name, value in encoded.items():
            if type(value) not in SCALARS:
                key = marshal.dumps((name, value), 2)
                if key not in self._parts:
                    self._parts[key] = name, copier(self._codec, value, f"self.{name}", text)
                parts.append(self._parts[key])
                encoded[name] = None
        return parts

    def read(self, recipe: Recipe) -> Json:
        """A copy of the state that shares nothing with any other."""
        encoded, parts = recipe
        if parts is None:
            shared: dict[int, Any] = {}
            return {name: self._codec.decode(it, f"self.{name}", shared) for name, it in encoded.items()}
        state = encoded.copy()
        for name, make in parts:
            state[name] = make()
        return state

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


def _parse(text: str) -> Json | None:
    """None unless `text` is one JSON object."""
    try:
        encoded, end = _decode(text)
    except json.JSONDecodeError:
        return None
    return encoded if end == len(text) and type(encoded) is dict else None


def _in_one_order(one: Any, other: Any) -> bool:
    """Whether the dictionaries within two equal values are known to have their keys in the same order."""
    if isinstance(one, dict):
        is_known = type(one) not in PLAIN or len(one) < 2
        return is_known and list(one) == list(other) and all(map(_in_one_order, one.values(), other.values()))
    return not isinstance(one, (list, tuple, deque)) or all(map(_in_one_order, one, other))
