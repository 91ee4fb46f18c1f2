"""What the functions return: the command's JSON, with attributes, a text and a drawing."""

from __future__ import annotations

import contextlib
import functools
import inspect
import json
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, ClassVar

from . import _drawing
from ._errors import Error
from ._tables import Record, Table
from ._wire import Algorithm


class Result:
    """The fields of the command's `--json`, as attributes. `print` shows the command's text.

    A field that the JSON leaves out when there is nothing to say is None.
    """

    _headline: ClassVar[tuple[str, ...]] = ()

    def __init__(
        self,
        document: str,
        text: str,
        exit_code: int,
        draw: Callable[[], str | None] | None = None,
        algorithm: Algorithm | None = None,
    ) -> None:
        self._document = document
        self._text = text
        self._draw = draw
        # The object that made this result, which `verify` needs again. A name is in the JSON.
        self._algorithm = algorithm
        self.exit_code = exit_code
        """The command's: 0 for yes, 1 for no and 3 for unknown."""

    def __init_subclass__(cls) -> None:
        cls.__module__ = "bivalent"

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with `--json`."""
        document: dict[str, Any] = json.loads(self._document)
        return document

    @functools.cached_property
    def _fields(self) -> Record:
        fields: Record = json.loads(self._document, object_hook=Record)
        return fields

    @functools.cached_property
    def _picture(self) -> str | None:
        # Drawing replays the algorithm, and the user may have changed it since. The text still stands.
        with contextlib.suppress(Error):
            return self._draw() if self._draw else None
        return None

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_"):
            if name in self._fields:
                return self._fields[name]
            if name in inspect.get_annotations(type(self)):
                return None
        raise AttributeError(f"{type(self).__name__} has no field {name}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self._fields]

    def __eq__(self, other: object) -> bool:
        """Results are equal if only their costs differ."""
        if not isinstance(other, Result):
            return NotImplemented
        return self._fields | {"stats": None} == other._fields | {"stats": None}

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_fields"}
        if self._algorithm is not None:
            # The user's class may not be there when the result is loaded.
            state |= {"_picture": self._picture, "_draw": None, "_algorithm": None}
        return state

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={getattr(self, name, None)!r}" for name in self._headline)
        return f"{type(self).__name__}({fields})"

    def __str__(self) -> str:
        return self._text.rstrip("\n")

    def _repr_html_(self) -> str:
        picture = self._picture
        return _drawing.framed(picture, repr(self)) if picture else _drawing.preformatted(str(self))


class Inspection(Result):
    """Who led when, in a recording."""

    _headline = ("leader", "since")
    leader: str | None
    aliases: list[str]
    since: str | None
    terms: list[Record]
    leaderless: list[Record]
    split: list[Record]
    unknown: list[Record]
    elections: list[Record]
    nodes: list[Record]
    suspected: list[Record] | None
    classes: list[str] | None
    since_sample: Record | None
    end: str | None
    notes: list[str]
    warnings: list[str]

    @property
    def periods(self) -> Table:
        """The terms, the leaderless periods, the splits and the unknown time in order, with a column `kind`."""
        kinds = {
            "term": self.terms,
            "leaderless": self.leaderless,
            "split": self.split,
            "unknown": self.unknown or [],
        }
        rows = [{"kind": kind, **period} for kind, periods in kinds.items() for period in periods]
        # A cell holds one value. The lines that are quoted stay in `terms` and the other lists.
        for row in rows:
            row.pop("evidence", None)
            row.pop("causes", None)
        return Table(_in_order(rows), ["kind", "leader", "from", "to"], times=["from", "to"])

    def to_pandas(self) -> Any:
        """The `periods`, as a `pandas.DataFrame`."""
        return self.periods.to_pandas()

    def to_polars(self) -> Any:
        """The `periods`, as a `polars.DataFrame`."""
        return self.periods.to_polars()


def _in_order(periods: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """By their times or, if they have none, each after the one that ends where it begins."""
    if all(period["from"] for period in periods):
        # Without its Z, a time with fewer digits sorts first.
        return sorted(periods, key=lambda it: (it["from"].rstrip("Z"), (it["to"] or "~").rstrip("Z")))
    ending_at = defaultdict(list)
    # A period may begin and end at one sample. It then follows the other that ends there.
    for period in sorted(periods, key=lambda it: it["from_sample"] == it["to_sample"]):
        ending_at[str(period["to_sample"])].append(period)
    backwards, end = [], None
    while before := ending_at[str(end)]:
        backwards.append(before.pop())
        end = backwards[-1]["from_sample"]
    return backwards[::-1]


class Extraction(Result):
    """The leader that the reduction finds, with its witness."""

    _headline = ("leader", "status")
    leader: str | None
    status: str
    algorithm: str
    instances: int
    rounds: int | None
    pivot: list[Record] | None
    gadget: Record | None
    instance: int | None
    ending: str | None
    scope: Any
    critical: Record | None
    roots: list[Any] | None
    disagreement: Any
    counterexample: Record | None
    cause: str | None
    reason: str | None
    warnings: list[str] | None
    stats: Record


class Emulation(Result):
    """Whom each process trusts over time, when each runs the reduction."""

    _headline = ("leader", "status")
    leader: str | None
    status: str
    ending: str | None
    counterexample: Record | None
    cause: str | None
    reason: str | None
    warnings: list[str] | None


class Check(Result):
    """The verdict on an algorithm under every history of a class of detectors."""

    verdict: str
    properties: Record
    counterexample: Record | None
    rounds: int | None
    shard: list[int] | None
    bound: Any
    cause: str | None
    reason: str | None
    stats: Record

    def __repr__(self) -> str:
        broken = f", property={self.counterexample['property']!r}" if self.counterexample else ""
        return f"Check(verdict={self.verdict!r}{broken})"


class Simulation(Result):
    """The verdict on an algorithm in seeded runs."""

    _headline = ("verdict", "runs")
    runs: int
    properties: Record
    details: Record
    violation: Record | None
    replay: str | None
    reason: str | None

    @property
    def verdict(self) -> str:
        """`violated` if a property is, `holds` if all do, `unknown` if the time ran out, or `inconclusive`."""
        if self._fields.get("verdict") == "unknown":
            return "unknown"
        return {0: "holds", 1: "violated"}.get(self.exit_code, "inconclusive")


class Verification(Result):
    """Whether a result's claims hold. It is true if they do."""

    _headline = ("verified",)
    verified: bool
    failure: str | None
    unknown: str | None

    def __bool__(self) -> bool:
        return self.verified


class Sweep(Result):
    """The command's lines as `runs`, and its `summary`. It is also a sequence of those lines."""

    summary: Record
    reason: str | None

    @property
    def runs(self) -> Table:
        return Table(self._fields["runs"])

    def to_pandas(self) -> Any:
        """The `runs`, as a `pandas.DataFrame`."""
        return self.runs.to_pandas()

    def to_polars(self) -> Any:
        """The `runs`, as a `polars.DataFrame`."""
        return self.runs.to_polars()

    def __len__(self) -> int:
        return len(self._fields["runs"])

    def __iter__(self) -> Iterator[Record]:
        return iter(self.runs)

    def __getitem__(self, index: int) -> Record:
        run: Record = self._fields["runs"][index]
        return run

    def __repr__(self) -> str:
        return f"Sweep(runs={len(self)}, correct={self.summary['correct']})"

    def _repr_html_(self) -> str:
        shown = ("seed", "status", "leader", "correct", "crashes", "gadget")
        table = Table({name: run[name] for name in shown} for run in self)
        return _drawing.preformatted(str(self)) + table._repr_html_()
