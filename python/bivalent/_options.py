"""Keywords as the data of a request. The request itself says which it takes, and reads each by its type."""

from __future__ import annotations

import difflib
import json
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral, Real
from typing import Any

from . import _native
from ._errors import Error


class UnknownKeyword(Error, TypeError):
    """A keyword that the request does not take."""


@dataclass(frozen=True)
class Document:
    """The text of a file that is only in memory, and what messages call it."""

    name: str
    text: str


def known(command: str) -> frozenset[str]:
    """The keywords of a function. Its input is an argument, but for `check` the keyword `history`."""
    keywords = frozenset(_native.keywords(command)) - {"inputs"}
    return keywords | {"history"} if command == "check" else keywords


def refuse_unknown(command: str, keywords: Iterable[str]) -> None:
    taken = known(command)
    for keyword in keywords:
        if keyword not in taken:
            near = difflib.get_close_matches(keyword, taken, 1)
            advice = f"; did you mean {near[0]}?" if near else ""
            function = "read" if command == "import" else command
            raise UnknownKeyword(f"{function} has no keyword {keyword}{advice}")


def encode(options: Mapping[str, Any]) -> str:
    """The JSON of `options`."""
    return json.dumps({keyword: _data(value) for keyword, value in options.items()})


def _data(value: Any) -> Any:
    if isinstance(value, Document):
        return {"name": value.name, "text": value.text}
    if isinstance(value, Mapping):
        # A list, since the order of the pairs counts.
        return [{_printable(str(key)): _scalar(item)} for key, item in value.items()]
    if isinstance(value, (set, frozenset)):
        return [_scalar(item) for item in sorted(value)]
    if isinstance(value, Iterable) and not isinstance(value, (str, bytes)):
        return [_scalar(item) for item in value]
    return _scalar(value)


def _scalar(value: Any) -> Any:
    if value is None or isinstance(value, bool):
        return value
    if isinstance(value, timedelta):
        return f"{value.total_seconds():.9f}s"
    if isinstance(value, Integral):
        # JSON would round a larger one.
        return int(value) if -(2**63) <= int(value) < 2**64 else str(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(value)
    if isinstance(value, (bytes, os.PathLike)):
        return _text(os.fsdecode(value))
    if getattr(getattr(value, "dtype", None), "kind", None) == "b":
        # NumPy's booleans are neither `bool` nor numbers.
        return bool(value)
    return _text(value if type(value) is str else str(value))


def _text(text: str) -> Any:
    """The name of a file need not be Unicode. It then goes as its bytes."""
    if text == _printable(text):
        return text
    try:
        return {"Unix": list(os.fsencode(text))}
    except UnicodeEncodeError:
        raise Error(f"{text!r} is not valid Unicode") from None


def _printable(text: str) -> str:
    return text.encode(errors="backslashreplace").decode()
