"""Keywords as the command's flags. The command itself says which flags it has."""

from __future__ import annotations

import difflib
import os
from collections.abc import Iterable, Mapping
from datetime import timedelta
from numbers import Real
from typing import Any

from . import _native
from ._errors import Error


class UnknownKeyword(Error, TypeError):
    """A keyword that is no flag of the command."""


_known: dict[str, dict[str, tuple[str, str]]] = {}


def flags(command: str) -> Mapping[str, tuple[str, str]]:
    """For each keyword: whether it is a switch, has one value or has many, and what its value is called."""
    if command not in _known:
        given = _native.flags(command).items()
        _known[command] = {name.replace("-", "_"): flag for name, flag in given if name != "json"}
    return _known[command]


def words(command: str, options: Mapping[str, Any]) -> list[str]:
    """The flags that `options` stand for. None, and False for a switch, leave the default."""
    known, found = flags(command), []
    for keyword, value in options.items():
        if keyword not in known:
            near = "".join(f"; did you mean {it}?" for it in difflib.get_close_matches(keyword, known, 1))
            raise UnknownKeyword(
                f"{'read' if command == 'import' else command} has no keyword {keyword}{near}"
            )
        (kind, called), flag = known[keyword], "--" + keyword.replace("_", "-")
        if value is None:
            continue
        if kind == "switch":
            if value not in (True, False):
                raise Error(f"{keyword} is True or False, not {value!r}")
            found += [flag] * bool(value)
            continue
        texts = [_text(item, called) for item in _items(value, called)]
        if called == "FILE" and "-" in texts:
            raise Error(f"{keyword} needs the name of a file, not -")
        if kind == "one":
            texts = [{"I/N": "/", "MIN..MAX": ".."}.get(called, ",").join(texts)]
        found += [f"{flag}={text}" for text in texts]
    return found


def _items(value: Any, called: str) -> list[Any]:
    if isinstance(value, Mapping):
        mark = "=" if called == "A=B" else "@"
        return [f"{key}{mark}{item}" for key, item in value.items()]
    if isinstance(value, (set, frozenset)):
        return sorted(value)
    return list(value) if isinstance(value, Iterable) and not isinstance(value, (str, bytes)) else [value]


def _text(value: Any, called: str) -> str:
    if isinstance(value, timedelta):
        value, called = value.total_seconds(), "TIME"
    if isinstance(value, Real) and not isinstance(value, bool):
        if called in ("TIME", "DURATION"):
            return f"{float(value):.9f}".rstrip("0").rstrip(".") + "s"
        if isinstance(value, float) and value.is_integer():
            return str(int(value))
    return os.fsdecode(value) if isinstance(value, (bytes, os.PathLike)) else str(value)
