"""One class run twice over: through the package, and as plain objects that are never copied."""

import copy
import json
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

import bivalent
from bivalent._wire import responder

Json = dict[str, Any]

PROCESSES = ("a", "b", "c", "d")


class Live:
    """What a step can do and see, with nothing of the package. A message is a copy, as on a network."""

    processes, n = PROCESSES, len(PROCESSES)
    me: str
    suspects: frozenset[str]
    sent: list[Any]

    def on_start(self) -> None:
        pass

    def broadcast(self, message: Any) -> None:
        self.sent.append(copy.deepcopy(message))


def define(source: str, base: type, path: Path | None = None) -> Any:
    """The class `A` of `source`, in a module of its own. Without a `path`, its source cannot be found."""
    module = ModuleType(f"algorithm_{len(sys.modules)}")
    sys.modules[module.__name__] = module
    vars(module)["Base"] = base
    if path:
        path.write_text(source)
    exec(compile(source, str(path or "<typed>"), "exec"), vars(module))  # noqa: S102 (the tests' own text)
    return module.A


def canonical(value: Any) -> str:
    """As the engine writes JSON."""
    return json.dumps(value, sort_keys=True, separators=(",", ":"))


class Served:
    """One process as the engine drives it: only JSON goes from step to step, and the copies take turns."""

    def __init__(self, *algorithms: Any, me: str = "a", rounds: int | None = None) -> None:
        self.copies, self.me = [responder(it) for it in algorithms], me
        for respond in self.copies:
            self.hello = json.loads(
                respond(json.dumps({"op": "hello", "processes": PROCESSES, "rounds": rounds}))
            )
        self.state = json.loads(self.copies[0](json.dumps({"op": "init", "process": me})))["state"]

    def step(self, event: str = "timeout", detector: Any = None, **fields: Any) -> Json:
        self.copies.append(self.copies.pop(0))
        head = canonical({"op": "step", "process": self.me, "detector": detector, "event": event, **fields})
        reply: Json = json.loads(self.copies[0](f'{head[:-1]},"state":{canonical(self.state)}}}'))
        self.state = reply.get("state", self.state)
        return reply

    def receive(self, sender: str, message: Any, detector: Any = None) -> Json:
        return self.step("receive", detector, **{"from": sender, "message": message})


def served(source: str, path: Path | None, me: str = "a") -> Served:
    return Served(*(define(source, bivalent.Process, path) for _ in range(2)), me=me)


def alive(source: str, me: str = "a") -> Any:
    """A process has a program to itself, so it shares its class and its globals with no other."""
    process = define(source, Live)()
    process.me = me
    process.on_start()
    return process
