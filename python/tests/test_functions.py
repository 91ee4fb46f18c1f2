"""Each function gives what its command gives."""

import json
import pickle
import re
import shutil
import subprocess
import sys
from collections.abc import Callable
from datetime import timedelta
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

import pandas
import polars
import pytest
from support import COMMAND, LOGS, ROOT, VIEWS, costless, printed, run

import bivalent
from bivalent import _keywords, _options

CALLS: dict[str, tuple[Callable[[], bivalent.Result], list[object]]] = {
    "inspect": (lambda: bivalent.inspect(LOGS), ["inspect", LOGS]),
    "inspect a DAG": (lambda: bivalent.inspect(bivalent.read(LOGS)), ["inspect", LOGS]),
    "extract": (
        lambda: bivalent.extract(bivalent.read(VIEWS), "ec-omega", alive=["n2", "n3"], timeout=60),
        ["extract", VIEWS, "--alive", "n2,n3"],
    ),
    "emulate": (lambda: bivalent.emulate(VIEWS), ["emulate", VIEWS]),
    "check": (
        lambda: bivalent.check("consensus-flood", detector="eventually-perfect", check=["c-agreement"]),
        ["check", "consensus-flood", "--detector", "eventually-perfect", "--check", "c-agreement"],
    ),
    "simulate": (
        lambda: bivalent.simulate("ec-omega", runs=3, crash={"p1": 40}, delay=(1, 9)),
        ["simulate", "ec-omega", "--runs", 3, "--crash", "p1@40", "--delay", "1..9"],
    ),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_is_the_commands_json_also_after_pickling(name: str) -> None:
    call, words = CALLS[name]
    result, expected = call(), printed(*words)
    assert costless(result.to_dict()) == costless(expected)
    assert {field: getattr(result, field) for field in costless(expected)} == costless(expected)
    assert result.exit_code == run(*words).returncode
    assert len(repr(result)) < 100
    again = pickle.loads(pickle.dumps(result))
    assert (again.to_dict(), again._repr_html_()) == (result.to_dict(), result._repr_html_())


def test_a_dag_is_its_file(tmp_path: Path) -> None:
    dag = bivalent.generate(processes=4, samples=30, crash="p1@10", seed=3)
    words = ["generate", "--processes", 4, "--samples", 30, "--crash", "p1@10", "--seed", 3]
    assert dag.to_dict() == printed(*words)
    dag.save(tmp_path / "dag.json")
    assert dag == bivalent.read(tmp_path / "dag.json") == bivalent.read(dag.to_dict())
    assert dag == pickle.loads(pickle.dumps(dag)) != bivalent.generate()
    assert bivalent.read(sorted(LOGS.iterdir())) == bivalent.read(LOGS)


def test_a_result_verifies_until_it_is_changed() -> None:
    dag = bivalent.read(VIEWS)
    result = bivalent.extract(dag)
    assert (result.leader, result.status) == ("n3", "stable")
    assert bivalent.verify(dag, result)
    assert not bivalent.verify(dag, result.to_dict() | {"leader": "n2"})


@pytest.mark.parametrize("library", [pandas, polars])
def test_a_table_is_read_as_its_file_is(library: Any) -> None:
    assert bivalent.read(library.read_csv(VIEWS)) == bivalent.read(VIEWS)
    # A missing leader turns a column of numbers into floats.
    numbered = {"time_ms": [0, 5, 9, 12], "node": [7, 8, 7, 8], "leader": [None, 8.0, 8.0, 8.0]}
    assert bivalent.inspect(library.DataFrame(numbered)).leader == "8"


def test_periods_and_sweeps_turn_into_tables() -> None:
    inspection = bivalent.inspect(LOGS)
    frame = inspection.to_pandas()
    assert list(frame["kind"]).count("term") == len(inspection.terms) > 0
    assert frame["from"].is_monotonic_increasing
    assert inspection.to_polars()["from"].to_list() == list(frame["from"])
    sweep = bivalent.sweep(runs=5, samples=60)
    command = run("sweep", "--runs", 5, "--samples", 60, "--json")
    assert list(map(costless, sweep)) == [costless(json.loads(line)) for line in command.stdout.splitlines()]
    assert sweep.summary == json.loads(command.stderr)
    assert list(sweep.to_pandas()["seed"]) == sweep.to_polars()["seed"].to_list() == [0, 1, 2, 3, 4]


def test_periods_without_times_are_in_order() -> None:
    values = enumerate((None, "a", None, "a"), 1)
    samples = [{"process": "a", "value": value, "clock": {"a": number}} for number, value in values]
    inspection = bivalent.inspect({"format": "bivalent-dag/1", "processes": ["a"], "samples": samples})
    assert [period.kind for period in inspection.periods] == ["leaderless", "term"] * 2


class Tags(HTMLParser):
    def __init__(self, text: str) -> None:
        super().__init__()
        self.found: list[tuple[str, dict[str, Any]]] = []
        self.feed(text)

    def handle_starttag(self, tag: str, attributes: list[tuple[str, str | None]]) -> None:
        self.found.append((tag, dict(attributes)))


def test_a_drawing_stays_in_its_frame_and_outlives_its_input(tmp_path: Path) -> None:
    name = '"><img src=x>'
    table = tmp_path / "views.csv"
    pandas.DataFrame({"time_ms": range(40), "node": [name, "b"] * 20, "leader": name}).to_csv(
        table, index=False
    )
    results: list[bivalent.Dag | bivalent.Result] = [
        bivalent.read(table),
        bivalent.inspect(table),
        bivalent.extract(table),
        bivalent.emulate(table),
    ]
    table.unlink()
    for result in results:
        [(tag, frame)] = Tags(result._repr_html_()).found
        assert tag == "iframe" and "allow-same-origin" not in frame["sandbox"]
        inside = Tags(frame["srcdoc"]).found
        assert "svg" in dict(inside) and "img" not in dict(inside)
        links = [
            value for _, attributes in inside for key, value in attributes.items() if key in ("src", "href")
        ]
        assert all(link.startswith(("#", "data:")) for link in links)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bivalent.read("no-such-file"), ["import", "no-such-file"]),
        (lambda: bivalent.extract(VIEWS, "ec-omgea"), ["extract", VIEWS, "--algorithm", "ec-omgea"]),
        (lambda: bivalent.generate(processes=0), ["generate", "--processes", 0]),
    ],
)
def test_bad_input_raises_the_commands_message(call: Callable[[], object], words: list[object]) -> None:
    with pytest.raises(bivalent.Error) as raised:
        call()
    assert run(*words).stderr == f"error: {raised.value}\n"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bivalent.extract(VIEWS, instance=2), "did you mean instances"),  # type: ignore[call-arg]
        (lambda: bivalent.extract(VIEWS, instances="two"), "--instances"),  # type: ignore[arg-type]
        (lambda: bivalent.extract(VIEWS, no_reduce="no"), "True or False"),  # type: ignore[arg-type]
        (lambda: bivalent.extract(VIEWS, 7), "not a value of type int"),  # type: ignore[arg-type]
        (lambda: bivalent.read(7), "not a value of type int"),  # type: ignore[arg-type]
        (lambda: bivalent.read(pandas.Series([0.5])), "not a value of type float"),
        (lambda: bivalent.read([]), "empty"),
        (lambda: bivalent.read({"format": "bivalent-dag/1"}), "^dag"),
        (lambda: bivalent.sweep(shards=2), "needs a client"),
    ],
)
def test_a_bad_argument_is_named(call: Callable[[], object], message: str) -> None:
    with pytest.raises(bivalent.Error, match=message):
        call()


def test_unknown_is_a_result() -> None:
    result = bivalent.extract(VIEWS, max_states=1, timeout=timedelta(minutes=1))
    assert (result.status, result.leader, result.exit_code) == ("unknown", None, 3)
    assert result._repr_html_()


def test_files_are_written_where_keywords_say(tmp_path: Path) -> None:
    shutil.copy(VIEWS, tmp_path / "-views.csv")
    bivalent.extract(tmp_path / "-views.csv", html=tmp_path / "page.html")
    assert "n3" in (tmp_path / "page.html").read_text()


@pytest.mark.parametrize(
    "name", ["Check", "Generate", "Inspect", "Extract", "Emulate", "Simulate", "Sweep", "Verify"]
)
def test_the_typed_keywords_are_the_commands_flags(name: str) -> None:
    taken = _options.known(name.lower())
    assert set(getattr(_keywords, name).__annotations__) == taken - {"algorithm", "result"}
    offered = re.findall(r"^ {2,6}(?:-\w, )?--([\w-]+)", run(name.lower(), "--help").stdout, re.MULTILINE)
    flags = {flag.replace("-", "_") for flag in offered}
    assert flags - {"algorithm", "help", "json"} == taken - {"algorithm"}


def test_the_installed_command_starts_the_nodes_of_a_cluster() -> None:
    with subprocess.Popen([COMMAND, "live", "--local", "1", "--json"], stdout=subprocess.PIPE) as cluster:
        try:
            assert cluster.stdout and json.loads(cluster.stdout.readline())["name"] == "p1"
        finally:
            cluster.terminate()


@pytest.mark.parametrize(("page", "output"), [("README.md", "n3\n"), ("docs/python.md", "")])
def test_the_first_example_of_a_page_runs(page: str, output: str) -> None:
    example = (ROOT / page).read_text().partition("```python\n")[2].partition("```")[0]
    assert "import bivalent" in example
    assert subprocess.check_output([sys.executable, "-c", example], cwd=ROOT, text=True) == output
