"""A keyword takes the text of its flag, or the same thing as data."""

import json
import os
from collections.abc import Callable
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy
import pandas
import pytest
from support import LOGS, VIEWS, Json, costless, printed

import bivalent


@pytest.mark.parametrize(
    ("keyword", "text", "values"),
    [
        ("seed", "7", [7, 7.0, numpy.int64(7), numpy.float32(7), [7], Fraction(7)]),
        ("seed", str(2**64 - 1), [2**64 - 1]),
        ("crash", "p2@40,p1@9", [{"p2": 40, "p1": 9}, ["p2@40", "p1@9"], iter(["p2@40,p1@9"])]),
        ("partition", "p1,p2@10..90", [["p1,p2@10..90"], {"p1,p2": "10..90"}]),
        ("delay", "1..9", [(1, 9), [1.0, "9"], numpy.array([1, 9])]),
        ("shard", "2/3", [(2, 3), range(2, 4)]),
        ("check", "ec-integrity,ec-validity", [{"ec-validity", "ec-integrity"}]),
        ("without_repair", "3", [3, [3]]),
        ("detector", "omega-sigma", [b"omega-sigma", numpy.str_("omega-sigma")]),
    ],
)
def test_a_value_means_what_its_text_does(keyword: str, text: str, values: list[Any]) -> None:
    flag = "--" + keyword.replace("_", "-")
    expected = printed("simulate", "ec-omega", "--runs", 3, flag, text)
    for value in [text, *values]:
        options: Json = {keyword: value}
        assert bivalent.simulate("ec-omega", runs=3, **options).to_dict() == expected, value


@pytest.mark.parametrize(
    ("keyword", "word", "values"),
    [
        ("timeout", "--timeout 90.5s", [90.5, "90.5", "1m30.5s", timedelta(seconds=90.5)]),
        ("max_memory", "--max-memory 1000000000", [10**9, 1e9, "1GB"]),
        ("no_reduce", "--no-reduce", [True, 1, numpy.True_]),
    ],
)
def test_a_budget_reaches_the_search(keyword: str, word: str, values: list[Any]) -> None:
    for value in values:
        options: Json = {keyword: value}
        assert bivalent.sweep(runs=1, processes=2, samples=12, **options)[0].replay.endswith(word), value


def test_the_readers_take_values() -> None:
    expected = printed("import", LOGS, "--every", "2s", "--skew", "500ms")
    assert bivalent.read(LOGS, every=2, skew=0.5).to_dict() == expected
    table = pandas.DataFrame({"when": range(4), "who": ["a", "b"] * 2, "boss": ["10.0.0.1", "a"] * 2})
    found = bivalent.inspect(table, columns=("when", "who", "boss"), alias={"10.0.0.1": "a"})
    assert found == bivalent.inspect(table, columns="when,who,boss", alias="10.0.0.1=a")
    assert found.leader == "a"


def test_what_is_in_memory_stands_for_a_file(tmp_path: Path) -> None:
    options: Json = {"as_published": True, "processes": 2, "settle": 0}
    first = bivalent.simulate("etob-omega", save=tmp_path / "run.json", **options)
    assert first.violation is not None
    saved = json.loads((tmp_path / "run.json").read_text())
    again = bivalent.simulate("etob-omega", as_published=True, replay=saved)
    assert again.verdict == "violated"
    assert again == bivalent.simulate("etob-omega", as_published=True, replay=tmp_path / "run.json")


def test_the_name_of_a_file_need_not_be_unicode(tmp_path: Path) -> None:
    path = tmp_path / os.fsdecode(b"\xff.json")
    dag = bivalent.generate(output=path)
    assert os.listdir(os.fsencode(tmp_path)) == [b"\xff.json"]
    assert costless(bivalent.extract(path).to_dict()) == costless(bivalent.extract(dag).to_dict())


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (bivalent.sweep, {"runs": 0}, "'0' for runs"),
        (bivalent.sweep, {"runs": True}, "for runs"),
        (bivalent.sweep, {"seed": -1}, "'-1' for seed"),
        (bivalent.sweep, {"seed": 2**64}, "'18446744073709551616' for seed"),
        (bivalent.sweep, {"threads": 0}, "threads.*from 1 to 1024"),
        (bivalent.sweep, {"timeout": float("nan")}, "'nan' for timeout"),
        (bivalent.sweep, {"timeout": -1}, "'-1' for timeout"),
        (bivalent.sweep, {"shard": (3, 2)}, "shard.*I from 1 to N"),
        (bivalent.sweep, {"detector": "omgea"}, 'detector.*nearest name is "omega"'),
        (bivalent.sweep, {"detector": "\udcff"}, "detector.*not valid Unicode"),
        (bivalent.sweep, {"crash": "p1@1", "max_crashes": 1}, "--max-crashes cannot be used with --crash"),
        (bivalent.generate, {"output": "-"}, "output.*needs the name of a file"),
        (bivalent.check, {}, "needs an algorithm"),
        (bivalent.check, {"algorithm": "ec-omega", "alive": "p1"}, "alive says how to read"),
        (bivalent.check, {"algorithm": "ec-omega", "history": VIEWS, "processes": 2}, "--history cannot"),
        (bivalent.simulate, {}, "needs an algorithm"),
        (bivalent.verify, {}, "needs a result"),
        (bivalent.verify, {"result": {"format": "bivalent-check/1"}}, "^result:1:"),
        (bivalent.extract, {"input": VIEWS, "inputs": [VIEWS]}, "extract has no keyword inputs"),
        (bivalent.extract, {"input": VIEWS, "run": "zero"}, "--run needs"),
    ],
)
def test_a_bad_keyword_is_named(function: Callable[..., object], options: Json, message: str) -> None:
    with pytest.raises(bivalent.Error, match=message):
        function(**options)


def test_an_unknown_keyword_is_also_a_type_error() -> None:
    with pytest.raises(TypeError, match="read has no keyword alve; did you mean alive"):
        bivalent.read(VIEWS, alve=None)  # type: ignore[call-arg]
