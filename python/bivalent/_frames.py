"""A pandas or Polars table as the CSV that the readers take.

Only the readers know which columns they need, so no other column may get in their way.
"""

from __future__ import annotations

import io
from dataclasses import dataclass, field
from typing import Any, Protocol

# A longer cell is no time and no name, and a few of them would pass the readers' limit on a line.
_LONGEST_CELL = 4096

# Every whole float below this fits a 64-bit integer.
_LARGEST_ID = 2.0**63


class PandasFrame(Protocol):
    def to_csv(self, *args: Any, **kwargs: Any) -> Any: ...


class PolarsFrame(Protocol):
    def write_csv(self, *args: Any, **kwargs: Any) -> Any: ...


@dataclass(frozen=True)
class Csv:
    data: bytes
    # The columns that CSV cannot hold.
    left_out: list[str] = field(default_factory=list)


def is_frame(source: Any) -> bool:
    return _is_pandas(source) or hasattr(source, "write_csv") or hasattr(source, "sink_csv")


def _is_pandas(source: Any) -> bool:
    return hasattr(source, "select_dtypes")


def to_csv(frame: Any) -> Csv:
    return _of_pandas(frame) if _is_pandas(frame) else _of_polars(frame.lazy().collect())


def _of_pandas(frame: Any) -> Csv:
    frame = _with_index_as_columns(frame)
    # By position, since headings may repeat.
    for position, dtype in enumerate(list(frame.dtypes)):
        column = frame.iloc[:, position]
        if dtype.kind == "f":
            frame.isetitem(position, _pandas_ids(column))
        elif dtype.kind == "m":
            frame.isetitem(position, column.dt.total_seconds().map("{:.9f} s".format, na_action="ignore"))
        elif dtype.kind in "OSUV":
            frame.isetitem(position, column.astype(object).map(_cell, na_action="ignore"))
    # With this ending, a cell that holds either character is quoted.
    text: str = frame.to_csv(index=False, lineterminator="\r\n")
    return Csv(text.encode(errors="backslashreplace"))


def _with_index_as_columns(frame: Any) -> Any:
    """An index counts if it has a name or holds times, unless a column has that name. It makes a new frame."""
    if frame.index.dtype.kind in "Mm" and frame.index.name is None:
        frame = frame.rename_axis("time")
    names = list(frame.index.names)
    levels = [level for level, name in enumerate(names) if name not in frame.columns]
    if any(names) and levels:
        frame = frame.reset_index(level=levels, allow_duplicates=True)
    return frame.reset_index(drop=True)


def _pandas_ids(column: Any) -> Any:
    """A column of ids becomes floats when one is missing, and the node 2 would not be the leader 2.0."""
    known = column.dropna().astype("float64")
    is_whole = (known.abs() < _LARGEST_ID).all() and (known % 1 == 0).all()
    return column.astype("float64").astype("Int64") if is_whole else column


def _cell(value: Any) -> str:
    return str(value)[:_LONGEST_CELL].replace("\0", "\\0")


def _of_polars(frame: Any) -> Csv:
    kept, left_out = [], []
    for column in frame.get_columns():
        cells = _polars_cells(column)
        if cells is None:
            left_out.append(column.name)
        else:
            kept.append(cells)
    data = io.BytesIO()
    type(frame)(kept).write_csv(data)
    return Csv(data.getvalue(), left_out)


def _polars_cells(column: Any) -> Any:
    """The column as CSV should have it, or None if CSV cannot."""
    kind = column.dtype.base_type().__name__
    if column.dtype.is_nested() or kind == "Object":
        return None
    if column.dtype.is_float():
        # As for pandas.
        known = column.cast(float).fill_nan(None)
        is_whole = ((known.abs() < _LARGEST_ID) & (known % 1 == 0)).all()
        return known.cast(int) if is_whole else column
    if kind == "Duration":
        return _polars_durations(column)
    if kind in ("String", "Categorical", "Enum"):
        return column.cast(str).str.slice(0, _LONGEST_CELL).str.replace_all("\0", "\\0", literal=True)
    return column if _can_write(column) else None


def _polars_durations(column: Any) -> Any:
    """In the column's own unit, since a long one would overflow as nanoseconds."""
    return column.to_physical().cast(str) + f" {column.dtype.time_unit}"


def _can_write(column: Any) -> bool:
    try:
        column.head(1).to_frame().write_csv(io.BytesIO())
    except Exception:  # noqa: BLE001 (Polars has no one class for a type that it refuses)
        return False
    return True
