"""A data frame is read whatever else it holds."""

from datetime import date, datetime, time, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy
import pandas
import polars
import pytest

import bivalent

TABLE: dict[str, list[Any]] = {
    "time": [datetime.fromisoformat(f"2024-05-17T00:00:0{second}") for second in range(4)],
    "node": ["a", "b"] * 2,
    "leader": ["b"] * 4,
}

ODD: dict[str, Any] = {
    "list": ["x", "y"],
    "struct": {"a": 1, "b": [2]},
    "huge float": 1e19,
    "infinity": float("inf"),
    "not a number": float("nan"),
    "huge integer": 2**100,
    "bytes": b"\xff\0\n",
    "long text": "x" * (2 << 20),
    "odd text": 'a,"b\n\r\0;\t|',
    "lone return": "a\rb",
    "nothing": None,
    "object": object(),
    "complex": 1j,
    "decimal": Decimal("1.5"),
    "date": date(2024, 1, 1),
    "time of day": time(9, 30),
    "long duration": timedelta(days=365 * 1000),
}


@pytest.fixture(scope="module")
def expected() -> bivalent.Dag:
    dag = bivalent.read(pandas.DataFrame(TABLE))
    assert bivalent.inspect(dag).leader == "b"
    return dag


@pytest.mark.parametrize("library", [pandas, polars])
@pytest.mark.parametrize("name", ODD)
def test_a_column_that_is_not_needed_changes_nothing(expected: bivalent.Dag, library: Any, name: str) -> None:
    extra = {"extra": [ODD[name]] * 4}
    assert bivalent.read(library.DataFrame(TABLE | extra)) == expected
    assert bivalent.read(library.DataFrame(extra | TABLE)) == expected


def test_every_shape_of_pandas_frame_is_read_and_left_as_it_was(expected: bivalent.Dag) -> None:
    frame = pandas.DataFrame(TABLE | {"load": [1.0, None, 2.0, 3.0]})
    for shaped in [
        frame.set_index("time"),
        frame.set_index("time", drop=False),
        frame.set_index(["time", "node"]),
        frame.set_index(["time", "node"], drop=False),
        frame.set_index(["time", "node"], drop=False).drop(columns="node"),
        frame.set_index("time").rename_axis(None),
        frame.set_index("time", drop=False).rename_axis(None),
        frame.set_index([pandas.Index([5, 5, 5, 5])]),
        pandas.concat([frame, frame["load"]], axis=1),
        frame.rename(columns={"load": 7}),
        frame.astype({"node": "category", "leader": "string", "load": "Float32"}),
        frame.astype({"load": "float16"}),
        frame.astype({"load": pandas.SparseDtype(float)}),
        frame.assign(extra=[numpy.zeros(3)] * 4),
        frame.assign(extra=pandas.interval_range(0, 4)),
        frame.assign(extra=pandas.period_range("2024", periods=4, freq="M")),
        frame.assign(extra=pandas.Series(["\udcff"] * 4, dtype=object)),
    ]:
        before = shaped.copy()
        assert bivalent.read(shaped) == expected, shaped
        assert shaped.dtypes.equals(before.dtypes) and shaped.index.equals(before.index)


def test_every_type_of_polars_column_is_read(expected: bivalent.Dag) -> None:
    frame = polars.DataFrame(TABLE)
    for shaped in [
        frame.lazy().with_columns(tags=polars.lit(["x"])),
        frame.with_columns(pair=polars.Series([[1, 2]] * 4, dtype=polars.Array(polars.Int8, 2))),
        frame.with_columns(polars.col("node").cast(polars.Categorical)),
        frame.with_columns(polars.col("leader").cast(polars.Enum(["b"]))),
        frame.with_columns(load=polars.lit(1e30, dtype=polars.Float32)),
    ]:
        assert bivalent.read(shaped) == expected


@pytest.mark.parametrize("unit", ["ms", "us", "ns"])
def test_durations_are_times(unit: str) -> None:
    table = TABLE | {"time": [timedelta(milliseconds=250 * step) for step in range(4)]}
    in_polars = polars.DataFrame(table).with_columns(polars.col("time").dt.cast_time_unit(unit))
    counted = pandas.DataFrame(TABLE).drop(columns="time").assign(time_ms=[0, 250, 500, 750])
    assert bivalent.read(in_polars) == bivalent.read(pandas.DataFrame(table)) == bivalent.read(counted)


def test_a_needed_column_that_csv_cannot_hold_is_named() -> None:
    with pytest.raises(bivalent.Error, match=r"CSV cannot hold: \['leader'\]"):
        bivalent.read(polars.DataFrame(TABLE | {"leader": [["b"]] * 4}))


def test_frames_and_files_make_one_input(expected: bivalent.Dag, tmp_path: Path) -> None:
    frame = pandas.DataFrame(TABLE)
    a, b = frame[frame["node"] == "a"], frame[frame["node"] == "b"]
    a.to_csv(tmp_path / "a.csv", index=False)
    assert bivalent.read([a, b]) == bivalent.read([tmp_path / "a.csv", b]) == expected
    with pytest.raises(bivalent.Error, match=r"^table-2"):
        bivalent.read([tmp_path / "a.csv", b.assign(time="soon")])
