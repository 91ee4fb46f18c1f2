"""What each process of an algorithm starts from, and where each of its attributes is kept."""

from __future__ import annotations

import copy
import dataclasses
import sys
from typing import Any

from ._changes import Changes
from ._coverage import hooks_see_all
from ._errors import Error
from ._process import Process
from ._program import Program, attributes, codes, is_cached, parts, slots, within
from ._settings import Settings
from ._states import Json
from ._values import Codec, equals_only_itself, is_mutable

# What a step sees or does that a cache would keep from a later step.
_OF_THE_STEP = {
    "broadcast",
    "decide",
    "detector",
    "instance",
    "is_suspected",
    "leader",
    "quorum",
    "send",
    "suspects",
}


class Template:
    def __init__(self, prototype: Process) -> None:
        self.kind = type(prototype)
        self._prototype = prototype
        own = attributes(prototype)
        own.pop("_step", None)
        self.settings = Settings(prototype, {name: value for name, value in own.items() if callable(value)})
        self.slots = {name: slot for name, slot in slots(prototype).items() if name != "_step"}
        self.program = Program(prototype, own)
        self.changes = Changes(self.program, self.kind)
        # Left in the class, a list would be shared by all processes and steps. One that is named as a
        # constant stays there, unless a step may change it.
        members = {name: value for name, value in _class_data(self.kind).items() if name not in own}
        self.implied = {name: value for name, value in members.items() if self._is_variable(name, value)}
        """The attributes that a state holds only once they differ from the class's."""
        lower = {name: value for name, value in members.items() if not name.isupper()}
        self._initial = lower | {name: value for name, value in own.items() if not callable(value)}
        self.constants = self._find_constants()
        self._refuse_caches()
        names = {it.argval for it in self.program.instructions if type(it.argval) is str}
        self.lists_attributes = bool({"vars", "__dict__"} & names)
        self.is_plain = not (self.settings.values or self.slots or self.implied or self.lists_attributes)
        """Whether the attributes of a process are just those in the JSON of its state."""
        self.can_run_on_built_ins = (
            self.is_plain and not self.constants and hooks_see_all(self.program, self.kind, set(own))
        )

    def codec(self, constants: list[Any]) -> Codec:
        modules = (sys.modules.get(kind.__module__) for kind in self.kind.__mro__)
        codec = Codec(vars(module) for module in modules if module)
        codec.refer_to(constants)
        codec.compares_identity = self.changes.compares_identity
        return codec

    def initial(self, process: Process) -> Json:
        return self.copied(self._initial | self.implied, process)

    def copied(self, values: Json, process: Process) -> Json:
        kept = {id(self._prototype): process} | {id(it): it for it in self.constants}
        try:
            return copy.deepcopy(values, kept)
        except TypeError:
            # Writing the state then names the attribute.
            return dict(values)

    def _is_variable(self, name: str, value: Any) -> bool:
        if not name.isupper() or id(value) in self.program.outside or not self.changes.may_change(name):
            return False
        try:
            Codec([]).encode(value)
        except TypeError:
            return False
        return any(map(is_mutable, within(value)))

    def _find_constants(self) -> list[Any]:
        """The objects outside a state that it may hold, and of which a copy would behave differently."""
        changes, outside = self.changes, self.program.outside
        changes.anything |= bool(changes.changeable(self._initial | self.implied) & outside)
        found = []
        for key, (_, value) in self.program.objects.items():
            if is_mutable(value):
                matters = changes.anything and key in outside
            else:
                is_own = changes.compares_identity or equals_only_itself(value)
                matters = is_own and dataclasses.is_dataclass(type(value))
                matters &= key in outside or not any(map(is_mutable, within(value)))
            if matters:
                found.append(value)
        return found

    def _refuse_caches(self) -> None:
        """Each step has a new object, which `functools.cache` has never seen."""
        members = {name: it for base in reversed(self.kind.__mro__) for name, it in vars(base).items()}
        stored = {it.argval for it in self.program.instructions if it.opname == "STORE_ATTR"} | {
            *self._initial
        }
        varying = {it for it in stored if self.changes.may_bind(it) or self.changes.may_change(it)}
        for name, member in members.items():
            if not any(map(is_cached, [member, *parts(member)])):
                continue
            if read := sorted(self._names(member, members) & (varying | _OF_THE_STEP)):
                raise Error(
                    f"self.{name} is cached, but uses self.{read[0]}, which differs between steps. Leave "
                    "out the cache, or keep the results in an attribute"
                )

    def _names(self, member: Any, members: Json) -> set[str]:
        """The names in a method, and in the methods that it names."""
        names: set[str] = set()
        pending = [member]
        while pending:
            value = pending.pop()
            if value in self.program.functions:
                new = {name for code in codes(value.__code__) for name in code.co_names} - names
                names |= new
                pending += [members[name] for name in new if hasattr(members.get(name), "__get__")]
            else:
                pending += parts(value)
        return names


def _class_data(kind: type) -> Json:
    """What the class body sets, as in `inbox = {}`."""
    members = {name: value for base in reversed(kind.__mro__) for name, value in vars(base).items()}
    return {
        name: value
        for name, value in members.items()
        if not (callable(value) or hasattr(value, "__get__"))
        and not name.startswith(("__", "_abc_"))
        and name not in ("_hello", "_is_protocol")
    }
