"""Algorithms that are objects."""

import enum
import itertools
import json
import pickle
import traceback
from collections import Counter, defaultdict, deque, namedtuple
from dataclasses import dataclass
from typing import Any

import pytest
import support
from leader_based import LeaderBased
from paxos import Paxos
from rotating import Rotating
from support import ROOT, FollowTheLeader, Json, program

import bivalent
from bivalent._values import Codec
from bivalent._wire import responder


class Wire:
    """The same algorithm in the shape of the line protocol."""

    def init(self, request: Json) -> Json:
        return {"state": {"heard": {}, "waiting": False}}

    def step(self, request: Json) -> Json:
        state, event = request["state"], request["event"]
        if state is None:
            return {"state": None}
        if event == "propose":
            message = {"kind": "vote", "value": request["value"]}
            return {"state": state | {"waiting": True}, "send": [{"message": message}]}
        if event == "receive":
            state["heard"][request["from"]] = request["message"]["value"]
        elif state["waiting"] and request["detector"] in state["heard"]:
            return {"state": None, "respond": [{"instance": 1, "value": state["heard"][request["detector"]]}]}
        return {"state": state}


def test_a_class_an_object_and_a_program_give_one_witness() -> None:
    dag = bivalent.generate(samples=40, settle=10, crash="p1@5", forever=True)
    results = [bivalent.extract(dag, it) for it in (FollowTheLeader, FollowTheLeader(), Wire())]
    results.append(bivalent.extract(dag, algorithm_cmd=program(support.__file__)))
    assert results[0].status == "proved" and results[0].leader != "p1"
    assert all((it.pivot, it.gadget) == (results[0].pivot, results[0].gadget) for it in results)
    assert bivalent.verify(dag, results[1])
    assert "<svg" in pickle.loads(pickle.dumps(results[2]))._repr_html_()


@pytest.mark.parametrize("algorithm", [Paxos, Rotating, LeaderBased])
def test_each_example_reaches_consensus(algorithm: type[Any]) -> None:
    result = bivalent.simulate(algorithm, runs=3, settle=50, crash="p1@20")
    assert result.verdict == "holds" and "c-termination" in str(result)


def test_rounds_reach_the_class_and_its_program(small: bivalent.Dag) -> None:
    embedded = bivalent.extract(small, LeaderBased(), rounds=1)
    assert (embedded.status, embedded.rounds) == ("proved", 1)
    assert embedded == bivalent.extract(
        small, algorithm_cmd=program(ROOT / "examples/leader_based.py"), rounds=1
    )


class Faulty(FollowTheLeader):
    def on_vote(self, sender: str, value: int) -> None:
        self.heard[sender] = 1 // 0


def test_an_exception_comes_through_with_its_traceback_and_its_step(small: bivalent.Dag) -> None:
    for call in (lambda: bivalent.extract(small, Faulty()), lambda: bivalent.simulate(Faulty())):
        with pytest.raises(ZeroDivisionError) as raised:
            call()
        assert traceback.extract_tb(raised.value.__traceback__)[-1].name == "on_vote"
        assert '"event":"receive"' in raised.value.__notes__[0]


class Unhashable(FollowTheLeader):
    def on_start(self) -> None:
        self.lock = object()


class Deaf(bivalent.Process):
    def on_propose(self, value: int) -> None:
        self.broadcast("vote", value=value)


class Suspicious(FollowTheLeader):
    def on_timeout(self) -> None:
        self.waiting = self.me in self.suspects


class Counting(Wire):
    ticks = itertools.count()

    def step(self, request: Json) -> Json:
        return {"state": next(self.ticks)}


class Mute(Wire):
    def step(self, request: Json) -> Any:
        return None


class Stuck(Wire):
    def step(self, request: Json) -> Json:
        while True:
            pass


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        (Unhashable, "self.lock: a value of type object"),
        (Deaf, "has no method on_vote"),
        (Suspicious, "reads suspects"),
        (Counting, "not deterministic"),
        (Mute, "returned: null"),
    ],
)
def test_a_mistake_in_an_algorithm_is_named(small: bivalent.Dag, algorithm: type[Any], message: str) -> None:
    with pytest.raises(bivalent.Error, match=message):
        bivalent.extract(small, algorithm())


def test_a_step_that_never_returns_is_shown_where_it_is(small: bivalent.Dag) -> None:
    with pytest.raises(bivalent.Error, match="(?s)hangs.*in step"):
        bivalent.extract(small, Stuck(), reply_timeout=0.2)


class Phase(enum.Enum):
    WAIT = 1


Ballot = namedtuple("Ballot", "round process")


@dataclass(frozen=True)
class Vote:
    ballot: Ballot
    value: int


@pytest.mark.parametrize(
    "value",
    [
        {(1, "a"): {2, 3}, None: frozenset({(1,), "x"})},
        {"tuple": [1]},
        [{"set": {"dict": 1}}, deque([1]), float("inf"), 0.5],
        defaultdict(set, {1: {Vote(Ballot(1, "p1"), 0)}}),
        Counter({Phase.WAIT: 2}),
    ],
)
def test_a_state_comes_back_as_it_was_even_in_another_copy(value: object) -> None:
    again = Codec([globals()]).decode(json.loads(json.dumps(Codec([]).encode(value))))
    assert (again, type(again)) == (value, type(value))


def test_a_remembered_state_is_a_copy_whatever_the_spelling_of_the_request() -> None:
    class Collects(bivalent.Process):
        def __init__(self) -> None:
            self.state: dict[tuple[int], list[object]] = {(1,): []}

        def on_receive(self, sender: str, message: object) -> None:
            self.state[(1,)].append(message)

    respond = responder(Collects)
    respond('{"op":"hello","processes":["a"]}')
    state = json.loads(respond('{"op":"init","process":"a"}'))["state"]
    for message in [1, True, {"a": 0, "state": 1}, 1]:
        step = {"op": "step", "process": "a", "event": "receive", "from": "a", "message": message}
        lines = [
            json.dumps(step | {"state": state}, separators=(",", ":")),
            json.dumps({"state": state} | step),
        ]
        for line in lines:
            after = json.loads(respond(line))["state"]["state"]
            assert json.dumps(after) == json.dumps({"dict": [[{"tuple": [1]}, [message]]]})


def test_equal_states_have_equal_json() -> None:
    encode = Codec([]).encode
    assert encode({1: {0, 8}, 2: None}) == encode({2: None, 1: {8, 0}})
