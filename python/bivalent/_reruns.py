"""Runs a step again under the other orders of what it iterated over, and refuses it unless they all agree."""

from __future__ import annotations

import json
from collections.abc import Callable

from ._errors import Error
from ._orders import Orders
from ._states import Json
from ._step import CUT, Step


def rerun(step: Step, orders: Orders, run: Callable[[Orders], Step]) -> None:
    """`step` ran under `orders`. Afterwards it stands for all runs."""
    for others in orders.others():
        other = run(others)
        if difference := _difference(step, other):
            raise Error(_refusal(difference, others)) from step.failure or other.failure
        step.looked |= other.looked
        # The first order of a set differs between two copies of a program, and the reply must not.
        if step.stopped and other.stopped:
            step.stopped = min(step.stopped, other.stopped)
        if step.sends != other.sends and any(choice.is_set for choice in others.choices):
            step.sends.sort()
        if step.responses != other.responses:
            step.responses.sort(key=_instance)


def _difference(one: Step, other: Step) -> str | None:
    if one.stopped or other.stopped:
        # The text of a violation may show a set.
        is_same = bool(one.stopped) == bool(other.stopped) and (one.stopped == CUT) == (other.stopped == CUT)
        return None if is_same else "whether this step is cut or finds a violation"
    if one.state is None or other.state is None:
        return None if one.state == other.state else "whether this step fails"
    if (one.responses or other.responses) and _responses(one) != _responses(other):
        return "what this step decides"
    if one.state != other.state:
        return _first_difference(json.loads(one.state), json.loads(other.state))
    return None if sorted(one.sends) == sorted(other.sends) else "what this step sends"


def _instance(response: Json) -> str:
    return repr(response["instance"])


def _responses(step: Step) -> str:
    """As text, since 1 == True."""
    return repr(sorted(step.responses, key=_instance))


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
