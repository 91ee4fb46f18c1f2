"""What a call does to the Python process around it, and that process to the call."""

import contextlib
import json
import os
import platform
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from traceback import walk_stack

import pytest
from support import Json

import bivalent

# glibc raises its threshold for mapping a block when it frees a mapped one, unless `mallopt` was ever called.
MAPS_AGAIN = """
import ctypes, bivalent

class Info(ctypes.Structure):
    _fields_ = [(f"field{number}", ctypes.c_int) for number in range(10)]

libc = ctypes.CDLL(None)
libc.mallinfo.restype = Info
libc.malloc.restype = ctypes.c_void_p

def is_mapped():
    before = libc.mallinfo().field3
    block = libc.malloc(24 << 20)
    after = libc.mallinfo().field3
    libc.free(ctypes.c_void_p(block))
    return after > before

bivalent.check("ec-omega", processes=2, max_memory="100MiB")
bivalent.sweep(runs=2, max_memory="100MiB")
print(is_mapped(), is_mapped())
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has such settings")
def test_a_call_leaves_the_allocator_as_it_was() -> None:
    # Dask sets such a variable, which has the effect of `mallopt`.
    env = {name: value for name, value in os.environ.items() if not name.startswith("MALLOC_")}
    assert subprocess.check_output([sys.executable, "-c", MAPS_AGAIN], env=env, text=True) == "True False\n"


class Wire:
    """Sends its proposal to all, and returns its leader's. `pause` runs in the first step that receives."""

    def __init__(self, pause: Callable[[], object] = lambda: None) -> None:
        self.pauses = [pause]

    def hello(self, request: Json) -> Json:
        return {"name": "wire"}

    def init(self, request: Json) -> Json:
        return {"state": {"heard": {}, "waiting": False}}

    def step(self, request: Json) -> Json:
        state, event = request["state"], request["event"]
        if state is None:
            return {"state": None}
        if event == "propose":
            return {"state": state | {"waiting": True}, "send": [{"message": request["value"]}]}
        if event == "receive":
            if self.pauses:
                self.pauses.pop()()
            state["heard"][request["from"]] = request["message"]
        elif state["waiting"] and request["detector"] in state["heard"]:
            return {"state": None, "respond": [{"instance": 1, "value": state["heard"][request["detector"]]}]}
        return {"state": state}


@pytest.mark.parametrize(
    "allocate",
    [lambda: b"x" * (150 << 20), lambda: bivalent.generate(processes=64, samples=300_000, quiet=True)],
    ids=["another thread", "another call"],
)
def test_what_others_allocate_during_a_search_does_not_count(allocate: Callable[[], object]) -> None:
    held = []

    def pause() -> None:
        with ThreadPoolExecutor() as pool:
            held.append(pool.submit(allocate).result())

    result = bivalent.check(Wire(pause), max_memory="40MiB", reply_timeout=600)
    assert held and result.verdict == "holds"


def test_what_a_call_allocates_counts_on_all_its_threads_and_beside_other_calls() -> None:
    def causes(memory: str, threads: int) -> list[str | None]:
        options: Json = {"runs": 4, "processes": 7, "max_crashes": 0, "pivot": "fresh", "quiet": True}
        return [run.cause for run in bivalent.sweep(max_memory=memory, threads=threads, **options)]

    budgets = [("1MiB", 1), ("1MiB", 3), ("200MiB", 1), ("200MiB", 3)]
    with ThreadPoolExecutor(len(budgets)) as pool:
        found = list(pool.map(causes, *zip(*budgets, strict=True)))
    assert found == [["max-memory"] * 4] * 2 + [[None] * 4] * 2


class Spins(Wire):
    def step(self, request: Json) -> Json:
        while True:
            pass


class SpinsAtTheStart(Wire):
    def init(self, request: Json) -> Json:
        while True:
            pass


class RepliesWhenStopped(Wire):
    """Its reply would refute it, if it counted."""

    def step(self, request: Json) -> Json:
        with contextlib.suppress(BaseException):
            while True:
                pass
        return {"state": None, "respond": [{"instance": 1, "value": 7}]}


class Blocks(Wire):
    def __init__(self) -> None:
        self.released = threading.Event()

    def step(self, request: Json) -> Json:
        self.released.wait()
        while True:
            pass


def threads_in_this_file() -> int:
    """How many other threads are in a function of this file."""
    frames = [frame for ident, frame in sys._current_frames().items() if ident != threading.get_ident()]
    return sum(any(it.f_code.co_filename == __file__ for it, _ in walk_stack(frame)) for frame in frames)


@pytest.fixture
def leaves_no_step_running() -> Iterator[None]:
    yield
    patience = time.monotonic() + 60
    while threads_in_this_file() and time.monotonic() < patience:
        time.sleep(0.01)
    assert threads_in_this_file() == 0


CALLS: dict[str, Callable[..., bivalent.Result]] = {
    "check": lambda dag, algorithm, **options: bivalent.check(algorithm, **options),
    "extract": bivalent.extract,
    "emulate": bivalent.emulate,
    "verify": lambda dag, algorithm, **options: bivalent.verify(
        dag, bivalent.extract(dag, Wire()), algorithm, **options
    ),
    "simulate": lambda dag, algorithm, **options: bivalent.simulate(algorithm, runs=10**9, **options),
    "sweep": lambda dag, algorithm, **options: bivalent.sweep(algorithm, runs=10**9, **options),
}


@pytest.mark.usefixtures("leaves_no_step_running")
@pytest.mark.parametrize("kind", [Spins, SpinsAtTheStart, RepliesWhenStopped, Blocks])
@pytest.mark.parametrize("name", CALLS)
def test_a_step_that_runs_on_gives_unknown(small: bivalent.Dag, name: str, kind: type[Wire]) -> None:
    algorithm = kind()
    try:
        result = CALLS[name](small, algorithm, timeout=0.1, reply_timeout=60, quiet=True)
    finally:
        if isinstance(algorithm, Blocks):
            algorithm.released.set()
    assert result.exit_code == 3 and "unknown" in str(result).lower(), str(result)
    assert "--timeout" in json.dumps(result.to_dict())
    assert getattr(result, "verdict", getattr(result, "status", "unknown")) == "unknown"
    assert repr(result) and result._repr_html_()


@pytest.mark.usefixtures("leaves_no_step_running")
def test_a_step_that_is_stopped_disturbs_no_other_call() -> None:
    has_stopped = threading.Event()
    with ThreadPoolExecutor() as pool:
        other = pool.submit(bivalent.check, Wire(has_stopped.wait), reply_timeout=600)
        try:
            assert bivalent.check(Spins(), timeout=0.2).verdict == "unknown"
        finally:
            has_stopped.set()
        assert other.result().verdict == "holds"


class Raises(Wire):
    """Its requests are too long for a message to tell them apart."""

    def init(self, request: Json) -> Json:
        return {"state": {"a": "x" * 5000, "steps": 0}}

    def step(self, request: Json) -> Json:
        state = request["state"]
        if state["steps"] == 2:
            raise LookupError(request)
        return {"state": state | {"steps": state["steps"] + 1}}


@pytest.mark.parametrize("name", ["check", "extract", "emulate", "simulate", "sweep"])
def test_an_exception_comes_with_its_own_step(small: bivalent.Dag, name: str) -> None:
    with pytest.raises(LookupError) as raised:
        CALLS[name](small, Raises())
    assert json.loads(raised.value.__notes__[0].removeprefix("in the step ")) == raised.value.args[0]


def test_an_exception_that_does_not_come_again_says_so(small: bivalent.Dag) -> None:
    with pytest.raises(ZeroDivisionError) as raised:
        bivalent.extract(small, Wire(lambda: 1 // 0))
    assert "not deterministic" in raised.value.__notes__[-1]
