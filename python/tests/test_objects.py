"""A `Process` does what the live object does, or the package refuses it and names the cause."""

import itertools
import json
import random
import subprocess
import sys
import textwrap
from collections import OrderedDict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest
from habits import HABITS, IMPORTS, Habit
from live import PROCESSES, Json, Served, alive, canonical, served
from paxos import Paxos

import bivalent


def source_of(habits: dict[str, Habit]) -> str:
    def part(field: str, depth: int, form: str = "{}") -> str:
        texts = (form.format(getattr(it, field)).replace("X", name) for name, it in habits.items())
        return textwrap.indent("\n".join([*texts, "pass"]), "    " * depth)

    steps = "\n".join(
        f"{it.step}\nself.broadcast([{it.shown}])".replace("X", name) for name, it in habits.items()
    )
    return "\n".join(
        [
            IMPORTS,
            part("module", 0),
            "class A(Base):",
            part("body", 1),
            "    def __init__(self):",
            part("init", 2),
            "    def on_start(self):",
            part("start", 2),
            "    def on_vote(self, sender, key, value):",
            textwrap.indent(steps, " " * 8),
        ]
    )


def refusal(habits: dict[str, Habit], seed: int, path: Path | None) -> str | None:
    """Takes the same steps in both, and compares what they send. Returns the refusal that ends that, if any."""
    source, chance = source_of(habits), random.Random(seed)
    live = alive(source)
    try:
        process = served(source, path)
        for _ in range(14):
            sender, fields = (
                chance.choice(PROCESSES),
                {"key": chance.randrange(3), "value": chance.randrange(2)},
            )
            suspects = chance.sample(PROCESSES, chance.randrange(3))
            reply = process.receive(sender, {"kind": "vote", **fields}, suspects)
            live.sent, live.suspects = [], frozenset(suspects)
            live.on_vote(sender, **fields)
            sent = [untagged(send["message"]) for send in reply["send"]]
            assert sorted(map(canonical, sent)) == sorted(map(canonical, live.sent)), source
    except bivalent.Error as error:
        return str(error)
    return None


def untagged(value: Any) -> Any:
    """A list that a message holds twice is written with a number."""
    if isinstance(value, dict):
        return untagged(value["shared object"][1])
    return list(map(untagged, value)) if isinstance(value, list) else value


@pytest.mark.parametrize("habit", HABITS, ids=lambda habit: f"{habit.step} -> {habit.shown}")
def test_each_habit_is_as_in_a_live_object_or_is_refused(habit: Habit, tmp_path: Path) -> None:
    # Only in the body of a class does the case of a name matter.
    for name, has_source in itertools.product(["held", "HELD"][: 1 + bool(habit.body)], [True, False]):
        if habit.needs_source and not has_source:
            continue
        path = tmp_path / f"{name}-{name.isupper()}.py" if has_source else None
        found = [text for seed in range(2) if (text := refusal({name: habit}, seed, path))]
        if habit.refused is None:
            assert not found
        else:
            assert found and all(habit.refused.replace("X", name) in text for text in found), found


@pytest.mark.parametrize("seed", range(60))
def test_habits_together_are_as_in_a_live_object_or_one_is_refused(seed: int, tmp_path: Path) -> None:
    chance = random.Random(seed)
    given = [it for it in HABITS if it.refused is None and not it.needs_source and "__slots__" not in it.body]
    chosen = [*chance.sample(given, 3), chance.choice(HABITS)]
    habits = dict(zip(["ONE", "TWO", "THREE", chance.choice(["last", "LAST"])], chosen))
    text = refusal(habits, seed, tmp_path / "algorithm.py")
    if text is not None and (named := chosen[-1].refused):
        assert named.replace("X", list(habits)[-1]) in text
    else:
        assert text is None or (chosen[-1].needs_source and "last" in text.lower())


class Collects(bivalent.Process):
    def __init__(self) -> None:
        self.heard: dict[str, int] = {}

    def on_receive(self, sender: str, message: Any) -> None:
        self.heard[sender] = message


def test_the_order_of_arrival_leaves_no_trace_in_a_state_although_a_step_iterates() -> None:
    class Sums(Collects):
        def advance(self) -> None:
            self.total = 0
            for sender, value in self.heard.items():
                self.total += value
                self.send(sender, value)

    replies = set()
    for senders in itertools.permutations("abc"):
        process = Served(Sums)
        for sender in senders:
            process.receive(sender, ord(sender))
        replies.add(canonical(process.step()))
    assert [json.loads(it)["state"] for it in replies] == [
        {"heard": {"a": 97, "b": 98, "c": 99}, "total": 294}
    ]


@pytest.mark.parametrize("order", ["bdacfe", "abcdfe", "fedcba"])
def test_a_step_that_differs_under_one_order_of_720_is_refused(order: str) -> None:
    class Rare(Collects):
        def on_timeout(self) -> None:
            self.decide("".join(self.heard) == order)

    process = Served(Rare)
    process.state = {"heard": dict.fromkeys("abcdef", 0)}
    with pytest.raises(
        bivalent.Error, match="what this step decides depends on the order of self.heard.*sorted"
    ):
        process.step()


def test_a_large_dictionary_is_tried_with_each_item_first() -> None:
    class Large(Collects):
        def on_timeout(self) -> None:
            self.decide(sum(value for value in self.heard.values()))

        def on_propose(self, value: int) -> None:
            self.decide(next(iter(self.heard.values())))

    process = Served(Large)
    process.state = {"heard": {f"p{number}": int(number == 17) for number in range(40)}}
    assert process.step()["respond"] == [{"instance": 1, "value": 1}]
    with pytest.raises(bivalent.Error, match="self.heard"):
        process.step("propose", instance=1, value=0)


def test_what_a_step_looked_at_covers_every_order() -> None:
    class Waits(Collects):
        def on_timeout(self) -> None:
            self.decide(any(self.is_suspected(sender) for sender in self.heard))

    process = Served(Waits)
    process.state = {"heard": {"a": 0, "b": 0}}
    assert process.step(detector=["a", "b"])["looked"] == {"suspected": ["a", "b"]}


def test_the_order_of_a_message_of_fields_and_of_a_quorum_is_refused() -> None:
    class Reads(bivalent.Process):
        def on_fields(self, sender: str, **fields: int) -> None:
            self.first = next(iter(fields))

        def on_stored(self, sender: str, **fields: int) -> None:
            self.fields = fields

        def on_nested(self, sender: str, votes: dict[str, int]) -> None:
            self.first = next(iter(votes))

        def on_timeout(self) -> None:
            self.first = next(iter(self.quorum or "-"))

    process = Served(Reads)
    assert process.receive("a", {"kind": "stored", "x": 1, "y": 2})["state"] == {"fields": {"x": 1, "y": 2}}
    with pytest.raises(bivalent.Error, match="self.first depends on the order of the fields of on_fields"):
        process.receive("a", {"kind": "fields", "x": 1, "y": 2})
    with pytest.raises(bivalent.Error, match="the order of a message"):
        process.receive("a", {"kind": "nested", "votes": {"x": 1, "y": 2}})
    with pytest.raises(bivalent.Error, match="the order of self.quorum"):
        process.step(detector={"quorum": ["a", "b"]})


def test_a_step_that_fails_or_is_cut_under_some_orders_is_refused() -> None:
    class Unsure(Collects):
        def on_timeout(self) -> None:
            self.enter(next(iter(self.heard.values())) + 1)

        def on_propose(self, value: int) -> None:
            self.ratio = bool(1 // next(iter(self.heard.values())))

    process = Served(Unsure, rounds=1)
    process.state = {"heard": {"a": 0, "b": 1}}
    with pytest.raises(bivalent.Error, match="whether this step is cut"):
        process.step()
    with pytest.raises(bivalent.Error, match="whether this step fails"):
        process.step("propose", instance=1, value=0)


def test_two_names_for_a_list_that_no_step_changes_leave_no_trace() -> None:
    process = Served(Paxos)
    state = process.receive("b", {"kind": "accept", "ballot": [1, 1], "value": 0})["state"]
    assert (state["promised"], state["vote"]) == ([1, 1], {"ballot": [1, 1], "value": 0})


def test_a_constant_of_the_class_is_in_a_state_only_once_it_has_changed() -> None:
    class Floods(bivalent.Process):
        W: set[int] = set()  # noqa: RUF012 (as in the textbook)

        def on_receive(self, sender: str, message: int) -> None:
            self.W.add(message)

    process = Served(Floods)
    assert process.state == process.step()["state"] == {}
    assert process.receive("a", 1)["state"] == {"W": {"set": [1]}} and not Floods.W


def test_a_refused_change_is_put_back_and_the_prototype_is_left_alone() -> None:
    log: list[str] = []

    class Logs(Collects):
        def on_timeout(self) -> None:
            log.append(self.me)

    prototype = Logs()
    process = Served(prototype)
    with pytest.raises(bivalent.Error, match="changes log, a variable of Logs.on_timeout.*in __init__"):
        process.step()
    assert process.receive("a", 1)["state"] == {"heard": {"a": 1}}
    assert (log, prototype.heard) == ([], {})


class Asserts(bivalent.Process, problem="set-agreement"):
    problem = "mine"

    def on_propose(self, value: int) -> None:
        self.broadcast(value)
        try:
            if value == 2:
                self.violate("three values")
        except Exception:  # noqa: BLE001 (it must not catch the violation)
            self.decide(0)
        assert value != 1, "one"


def test_a_violation_is_the_whole_reply_and_an_assertion_is_a_failure() -> None:
    process = Served(Asserts)
    assert process.step("propose", instance=1, value=2) == {"violation": "three values"}
    with pytest.raises(AssertionError, match="one"):
        process.step("propose", instance=1, value=1)


def test_the_problem_is_in_hello_and_a_class_may_use_the_new_names_itself() -> None:
    class Older(bivalent.Process):
        def __init__(self) -> None:
            vars(self)["violate"] = 0

        def on_timeout(self) -> None:
            vars(self)["violate"] += 1

    process = Served(Asserts)
    assert (process.hello["problem"], process.state) == ("set-agreement", {"problem": "mine"})
    older = Served(Older)
    assert "problem" not in older.hello and older.step()["state"] == {"violate": 1}


PROGRAM = """
import bivalent

class A(bivalent.Process):
    def on_start(self):
        self.peers = {(name,) for name in self.processes} if self.me != "b" else 1 // 0
    def on_timeout(self):
        for peer in self.peers:
            self.broadcast(peer)
    def on_propose(self, value):
        self.decide(1 // value and self.peers.pop()[0])

bivalent.serve(A)
"""


def replies(path: Path, requests: list[Json], seed: int) -> tuple[list[Json], int]:
    path.write_text(PROGRAM)
    lines = "".join(json.dumps(it) + "\n" for it in [{"op": "hello", "processes": PROCESSES}, *requests])
    scope = {"PYTHONHASHSEED": str(seed), "PYTHONPATH": str(Path(bivalent.__file__).parents[1])}
    ended = subprocess.run(
        [sys.executable, path], input=lines, env=scope, capture_output=True, text=True, check=False
    )
    return [json.loads(line) for line in ended.stdout.splitlines()[1:]], ended.returncode


def test_a_program_answers_a_failed_step_and_goes_on_but_ends_when_it_cannot_start(tmp_path: Path) -> None:
    state = {"peers": {"set": [{"tuple": [name]} for name in PROCESSES]}}
    step: Json = {"op": "step", "process": "a", "detector": None, "state": state}
    requests = [step | {"event": "propose", "instance": 1, "value": value} for value in (0, 1)]
    requests += [step | {"event": "timeout"}, {"op": "init", "process": "b"}, step | {"event": "timeout"}]
    (failed, refused, answered), code = replies(tmp_path / "a.py", requests, 1)
    assert list(failed) == ["error"] and "in on_propose" in failed["error"]
    assert failed["error"].splitlines()[-1].startswith("ZeroDivisionError")
    assert "depends on the order of self.peers" in refused["error"]
    assert len(answered["send"]) == 4 and code != 0
    # Strings hash differently in each interpreter.
    assert replies(tmp_path / "a.py", requests, 2)[0] == [failed, refused, answered]


class FirstHeard(bivalent.Process, detector="omega", one_shot=True):
    """Wrong: it waits for all values, and returns the one that came first."""

    def __init__(self) -> None:
        self.heard: dict[str, int] = {}

    def on_propose(self, value: int) -> None:
        self.broadcast("vote", value=value)

    def on_vote(self, sender: str, value: int) -> None:
        self.heard[sender] = value

    def advance(self) -> None:
        if len(self.heard) == self.n:
            self.decide(self.choose())
            self.halt()

    def choose(self) -> int:
        return next(iter(self.heard.values()))


class InOrder(FirstHeard):
    def __init__(self) -> None:
        self.heard = OrderedDict()


class SharedSet(FirstHeard):
    """Wrong: both values have one set, so it returns 0 although all propose 1."""

    def on_start(self) -> None:
        self.votes = dict.fromkeys((0, 1), set[str]())  # noqa: RUF024 (the mistake)

    def on_vote(self, sender: str, value: int) -> None:
        self.heard[sender] = 0
        self.votes[value].add(sender)

    def choose(self) -> int:
        return 0 if self.votes[0] else 1


class UpperCase(FirstHeard):
    """Wrong: it returns the least of the first two values."""

    W: set[int] = set()  # noqa: RUF012 (as in the textbook)

    def on_vote(self, sender: str, value: int) -> None:
        if len(self.heard) < 2:
            self.W.add(value)
        self.heard[sender] = 0

    def choose(self) -> int:
        return min(self.W)


class Closure(FirstHeard):
    def __init__(self) -> None:
        self.heard = {}
        self.least: Callable[[], int] = lambda: min(self.heard.values())

    def choose(self) -> int:
        return self.least()


class Alias(FirstHeard):
    def __init__(self) -> None:
        self.heard = {}
        self.rounds = {1: self.heard}

    def choose(self) -> int:
        return min(self.rounds[1].values())


@pytest.mark.parametrize(
    ("algorithm", "verdict"),
    [
        (InOrder, "violated"),
        (SharedSet, "violated"),
        (UpperCase, "violated"),
        (Closure, "holds"),
        (Alias, "holds"),
    ],
)
def test_the_verdict_is_that_of_the_algorithm_as_written(algorithm: type[FirstHeard], verdict: str) -> None:
    assert bivalent.check(algorithm, max_crashes=0).verdict == verdict


def test_a_check_is_refused_if_a_run_depends_on_the_order_of_arrival() -> None:
    with pytest.raises(bivalent.Error, match="order of self.heard.*OrderedDict"):
        bivalent.check(FirstHeard, max_crashes=0)
