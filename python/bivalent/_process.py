"""A base class in which an algorithm reads as its pseudo-code does."""

from __future__ import annotations

import copy
import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Generic, NoReturn, TypeVar

from ._errors import Error
from ._orders import current
from ._step import CUT, EVERYTHING, Step
from ._texts import dumps
from ._unordered import Dict, FrozenSet, unordered_set

T = TypeVar("T")

EVENTS = ("start", "propose", "timeout", "receive")


class given(Generic[T]):
    """A property that yields to an attribute of the same name, so that a state may have its own `leader`."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __get__(self, process: object, owner: type | None = None) -> T:
        return self if process is None else self._compute(process)  # type: ignore[return-value]


class Process:
    """One process of an algorithm. Subclass it, and write a handler for each event.

    ```python
    class FollowTheLeader(bivalent.Process, detector="omega"):
        def __init__(self):
            self.heard = {}
            self.waiting = False

        def on_propose(self, value):
            self.waiting = True
            self.broadcast("vote", value=value)

        def on_vote(self, sender, value):
            self.heard[sender] = value

        def on_timeout(self):
            if self.waiting and self.leader in self.heard:
                self.decide(self.heard[self.leader])
                self.halt()
    ```

    The state is the object's attributes, and each process starts with a copy of them. They hold numbers,
    strings, None, lists, tuples, sets, dictionaries, enums, named tuples and dataclasses. A step may depend on
    nothing else, such as chance or time. It is refused if it changes a global variable, or if its result depends
    on the order of a set, or of a dictionary from an earlier step. An `OrderedDict` keeps its order.

    The keywords of the class are optional: `name`, which results carry; `detector`, the class of detectors
    that it is made for; `one_shot`, for consensus in a single instance; `instances`; `reads`, the parts of
    the detector's value that it looks at; and `problem`, the one that it solves.
    """

    __module__ = "bivalent"
    __slots__ = ("__dict__", "_step")
    _step: Step
    _hello: ClassVar[dict[str, Any]] = {"name": "Process"}

    def __init_subclass__(
        cls,
        *,
        name: str | None = None,
        detector: str | None = None,
        instances: int | None = None,
        reads: Sequence[str] | None = None,
        one_shot: bool | None = None,
        problem: str | None = None,
    ) -> None:
        super().__init_subclass__()
        said = {
            "detector": detector,
            "instances": instances,
            "reads": reads,
            "one_shot": one_shot,
            "problem": problem,
        }
        given = {key: value for key, value in said.items() if value is not None}
        cls._hello = cls._hello | given | {"name": name or cls.__name__}

    # The events.

    def on_start(self) -> None:
        """Sets the part of the state that depends on `me` or `processes`. It cannot send or decide."""

    def on_propose(self, value: int) -> None:
        """The application proposes `value` to `self.instance`: 0 or 1, or more if the problem has more."""

    def on_timeout(self) -> None:
        """The process takes a step without a message. Every correct process does so again and again."""

    def on_receive(self, sender: str, message: Any) -> None:
        """A message arrives. Unless this is overridden, one of the kind "ack" goes to `on_ack`."""
        if type(message) in (Dict, dict) and "kind" in message:
            fields = dict(dict.items(message))
            kind = fields.pop("kind")
        else:
            kind, fields = message, {}
        if kind in EVENTS:
            raise Error(f'on_{kind} handles an event of its own; give the message "{kind}" another kind')
        handler = getattr(self, f"on_{kind}", None) if isinstance(kind, str) else None
        if handler is None:
            wanted = f"on_{kind}" if isinstance(kind, str) else "on_receive"
            raise Error(f"{type(self).__name__} received {message!r}, but has no method {wanted}")
        if len(fields) > 1 and (named := named_fields(getattr(handler, "__func__", handler))) is not None:
            # The handler's `**fields` is a built-in dictionary, which cannot tell that it is iterated over.
            rest = [name for name in fields if name not in named]
            if len(rest) > 1 and (orders := current.get()):
                for name in orders.arrange(rest, f"the fields of on_{kind}"):
                    fields[name] = fields.pop(name)
        handler(sender, **fields)

    def advance(self) -> None:
        """Runs after every handler, unless that halted. The conditions of a `wait until` belong here."""

    # What a step can do.

    def send(self, to: str, message: Any, /, **fields: Any) -> None:
        """Sends any value to one process. With `fields`, `message` is a kind: `send(p, "ack", round=2)`."""
        step = self._step
        if to not in step.processes:
            raise Error(f"{to!r} is not a process; they are {', '.join(step.processes)}")
        step.sends.append((to, step.encode(_of_kind(message, fields) if fields else message)))

    def broadcast(self, message: Any, /, **fields: Any) -> None:
        """Sends to every process, this one included."""
        step = self._step
        step.sends.append(("", step.encode(_of_kind(message, fields) if fields else message)))

    def decide(self, value: int, instance: int | None = None) -> None:
        """Responds to `instance`, or to the latest that was proposed to. The process goes on."""
        step = self._step
        step.responses.append({"instance": step.instance if instance is None else instance, "value": value})

    def halt(self) -> None:
        """Ignores every later event, and forgets the state, which makes a search smaller."""
        self._step.halted = True

    def enter(self, round: int) -> None:
        """Call this before a round begins. If it is beyond `rounds`, the whole step is cut."""
        last = self._step.last_round
        if last is not None and round > last:
            raise self._step.stop(CUT)

    def violate(self, text: str) -> NoReturn:
        """Ends the step, and says why the algorithm is wrong if any run takes it."""
        raise self._step.stop(dumps({"violation": str(text)}))

    # What a step can see.

    @given
    def me(self) -> str:
        """The name of this process."""
        name: str = self._step.request["process"]
        return name

    @given
    def processes(self) -> tuple[str, ...]:
        """The names of all processes, in order."""
        return self._step.processes

    @given
    def n(self) -> int:
        """The number of processes."""
        return len(self._step.processes)

    @given
    def majority(self) -> int:
        """The smallest number of processes that is more than half."""
        return len(self._step.processes) // 2 + 1

    @given
    def instance(self) -> int:
        """The latest instance that this process has proposed to; 1 before any."""
        return self._step.instance

    @given
    def detector(self) -> Any:
        """What the detector outputs in this step, as a DAG file has it."""
        if "detector" not in self._step.request:
            raise Error("on_start cannot read the detector")
        self._step.looked.add(EVERYTHING)
        value = self._step.request["detector"]
        # Other steps get the same request.
        return copy.deepcopy(value) if isinstance(value, (dict, list)) else value

    @given
    def leader(self) -> str | None:
        """The process that the detector trusts in this step, if any."""
        self._step.looked.add(("parts", "leader"))
        leader: str | None = _part(self, "leader", str, "a leader", "omega")
        return leader

    @given
    def suspects(self) -> frozenset[str]:
        """The processes that the detector suspects in this step."""
        self._step.looked.add(("parts", "suspects"))
        return _frozen("self.suspects", *_suspects(self))

    def is_suspected(self, process: str) -> bool:
        """As `process in self.suspects`, but a search need not try every set of other suspects."""
        if process in self._step.processes:
            self._step.looked.add(("suspected", process))
        return process in _suspects(self)

    @given
    def quorum(self) -> frozenset[str] | None:
        """The quorum that the detector outputs in this step, if any."""
        self._step.looked.add(("parts", "quorum"))
        quorum = _part(self, "quorum", dict, "a quorum", "omega-sigma")
        return None if quorum is None else _frozen("self.quorum", *quorum)


@functools.lru_cache(maxsize=256)
def named_fields(handler: Any) -> frozenset[str] | None:
    """The parameters of a handler, if it also takes `**fields`."""
    parameters = inspect.signature(handler).parameters
    return frozenset(parameters) if any(it.kind is it.VAR_KEYWORD for it in parameters.values()) else None


@functools.lru_cache(maxsize=1024)
def _frozen(name: str, *processes: str) -> frozenset[str]:
    """One object for each value, so that a step which reads it twice meets one order."""
    made: frozenset[str] = unordered_set(FrozenSet, name, processes)
    return made


def _of_kind(kind: Any, fields: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(kind, str) or "kind" in fields:
        raise Error('a message with fields begins with its kind, as in send(p, "ack", round=2)')
    return {"kind": kind, **fields}


def _suspects(process: Process) -> Sequence[str]:
    return _part(process, "suspects", list, "suspects", "eventually-strong") or ()


def _part(process: Process, part: str, bare: type, words: str, detector: str) -> Any:
    """One part of the detector's value. A value that lacks it would make the algorithm wait for ever."""
    value = process._step.request.get("detector", ())
    if type(value) is dict:
        if part in value or not value or part == "leader":
            return value.get(part)
    elif value is None or type(value) is bare:
        return value
    elif value == ():
        raise Error("on_start cannot read the detector")
    raise Error(f"this algorithm reads {words}, but the detector gave {value!r}: try --detector {detector}")
