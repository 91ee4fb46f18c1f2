"""States as JSON text, and back.

A search meets each state many times, and walking it in Python takes longer than most steps. So the latest
states are remembered as `marshal` writes them. It knows only the built-in types, and others are walked each time.
"""

from __future__ import annotations

import json
import marshal
from typing import Any

from ._errors import Error
from ._values import Codec

dumps = json.JSONEncoder(check_circular=False, separators=(",", ":")).encode

# This version writes equal values alike, whether or not their parts are shared.
_VERSION = 2

# In characters of JSON.
_MOST_REMEMBERED = 4 << 20


class States:
    def __init__(self, codec: Codec) -> None:
        self._codec = codec
        self._frozen: dict[str, bytes] = {}
        self._texts: dict[bytes, str] = {}
        self._size = 0

    def read(self, text: str) -> Any:
        """A copy of the state that shares nothing with any other."""
        frozen = self._frozen.get(text)
        if frozen is None:
            state = self._codec.decode(json.loads(text))
            if (frozen := _freeze(state)) is None:
                return state
            self._make_room(text)
            self._frozen[text] = frozen
        # Also the first time, since a set that was copied may have another order.
        return marshal.loads(frozen)

    def write(self, state: dict[str, Any]) -> str:
        frozen = _freeze(state)
        text = None if frozen is None else self._texts.get(frozen)
        if text is None:
            text = dumps(self._encode(state))
            if frozen is not None:
                self._make_room(text)
                self._texts[frozen] = text
        return text

    def _make_room(self, text: str) -> None:
        if self._size > _MOST_REMEMBERED:
            self._frozen, self._texts, self._size = {}, {}, 0
        self._size += len(text)

    def _encode(self, state: dict[str, Any]) -> Any:
        try:
            return self._codec.encode(state)
        except TypeError:
            for name, value in state.items():
                try:
                    self._codec.encode(value)
                except TypeError as error:
                    raise Error(f"self.{name}: {error}") from None
            raise


def _freeze(state: Any) -> bytes | None:
    try:
        return marshal.dumps(state, _VERSION)
    except ValueError:
        return None
