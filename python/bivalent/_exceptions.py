"""What the user's algorithm has raised. The request decides whether any of it matters."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Sequence

# A search may ignore any number of steps that fail, and each traceback holds its frames.
_MOST = 1000


class Exceptions:
    """By the line of the request that raised each."""

    def __init__(self, respond: Callable[[str], str]) -> None:
        self._respond = respond
        self._raised: dict[str, BaseException] = {}

    def keep(self, request: str, error: BaseException) -> str:
        """Gives the words for `error`, as in "the algorithm …"."""
        if len(self._raised) < _MOST:
            self._raised.setdefault(request, error)
        return "raised " + traceback.format_exception_only(error)[0].strip()

    def of(self, request: str, notes: Sequence[str]) -> BaseException | None:
        """The exception of `request`, with the step and `notes` among its notes."""
        error = self._raised.get(request)
        if error is None and len(self._raised) >= _MOST:
            error = self._raise_again(request)
        if error is not None:
            notes = [*getattr(error, "__notes__", []), f"in the step {request}", *notes]
            error.__notes__ = notes  # type: ignore[attr-defined,unused-ignore]
        return error

    def _raise_again(self, request: str) -> BaseException | None:
        try:
            self._respond(request)
        except Exception as error:  # noqa: BLE001 (it is the user's own, and the caller raises it)
            return error
        return None
