"""What one run of a step comes to, and what the runs under different orders come to together."""

from __future__ import annotations

import json
from typing import Any

from ._errors import Error
from ._orders import Orders
from ._process import Step
from ._states import Json, dumps

CUT = '{"cut":true}'


class Outcome:
    """A `state` with what the `step` did, or else a whole `reply`, or else a `failure`."""

    __slots__ = ("failure", "reply", "state", "step")

    def __init__(
        self, step: Step, state: str | None = None, reply: str | None = None, failure: Exception | None = None
    ) -> None:
        self.step, self.state, self.reply, self.failure = step, state, reply, failure

    def line(self) -> str:
        if self.state is None:
            if self.failure is not None:
                raise self.failure
            return self.reply or CUT
        step, reply = self.step, '{"state":' + self.state
        if step.sends:
            step.sends.sort(key=_receiver)
            reply += ',"send":' + dumps(step.sends)
        if step.responses:
            reply += ',"respond":' + dumps(step.responses)
        if step.looked is not None and "event" in step.request:
            reply += ',"looked":' + (dumps(step.looked) if step.looked else "{}")
        return reply + "}"

    def take_in(self, other: Outcome, orders: Orders) -> None:
        """Refuses the step, unless `other` is the same."""
        if difference := self._difference(other):
            raise Error(_refusal(difference, orders)) from self.failure or other.failure
        if self.reply and other.reply:
            # The text of a violation may show a set.
            self.reply = min(self.reply, other.reply)
        if other.step.looked is None:
            self.step.looked = None
        elif other.step.looked != self.step.looked:
            for how, places in other.step.looked.items():
                for place in places:
                    self.step.look(how, place)

    def tidy(self) -> Outcome:
        """Takes out the order of the sends, and of the responses to different instances."""
        if len(self.step.sends) > 1:
            self.step.sends.sort(key=repr)
        if len(self.step.responses) > 1:
            self.step.responses.sort(key=lambda response: repr(response["instance"]))
        return self

    def _difference(self, other: Outcome) -> str | None:
        if (self.failure is None) != (other.failure is None):
            return "whether this step fails"
        if (self.reply is None) != (other.reply is None) or (self.state is None) != (other.state is None):
            return "whether this step is cut or finds a violation"
        if self.state is None or other.state is None:
            return None
        # By their text, since 1 == True.
        if repr(self.step.responses) != repr(other.step.responses):
            return "what this step decides"
        if self.state != other.state:
            return _first_difference(json.loads(self.state), json.loads(other.state))
        return "what this step sends" if repr(self.step.sends) != repr(other.step.sends) else None


def _receiver(send: Json) -> Any:
    return send.get("to", "")


def _first_difference(one: Json | None, other: Json | None) -> str:
    if one is None or other is None:
        return "whether this step halts"
    name = next(it for it in sorted(one | other) if repr(one.get(it, ...)) != repr(other.get(it, ...)))
    return f"what this step leaves in self.{name}"


def _refusal(difference: str, orders: Orders) -> str:
    choices = orders.suspects()
    names = " or ".join(dict.fromkeys(choice.name for choice in choices))
    if all(choice.is_set for choice in choices):
        advice = "A set has no order. Choose with sorted(), min() or max(), or keep a list"
    else:
        advice = (
            "A state or a message does not keep the order of a dictionary. Choose with sorted(), or with "
            "min() or max() and a key without ties; or keep the order in a collections.OrderedDict or a list"
        )
    return f"{difference} depends on the order of {names}. {advice}"
