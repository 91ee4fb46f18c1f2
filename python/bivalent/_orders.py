"""The orders in which one step may meet the items of its sets and dictionaries.

A state keeps no order, so that the order of arrival does not multiply states. A step that iterates asks here
for one, and is then run again under each of the others.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

# All orders of six items. A step that has more is run under a sample of them.
MOST_RUNS = 720
_SHUFFLES = 16


class Choice(NamedTuple):
    """A step has met `size` items of `name`, in the order with the number `taken` out of `orders`."""

    name: str
    is_set: bool
    size: int
    orders: int
    taken: int


class Orders:
    """The choices of one run. Where the plan is silent, items stay as they come."""

    __slots__ = ("_plan", "_sample", "_sets", "choices", "unasked")

    def __init__(self, plan: tuple[int, ...] = (), sample: tuple[int, bool] | int | None = None) -> None:
        """A `sample` is a rotation and whether to reverse it, or the seed of a shuffle."""
        self._plan, self._sample = plan, sample
        self._sets: dict[Any, list[Any]] = {}
        self.choices: list[Choice] = []
        self.unasked: list[set[Any]] = []
        """The keys of each dictionary that the run has iterated over. A built-in one asks for no order."""

    def arrange(self, items: list[T], name: str, is_set: bool = False) -> list[T]:
        size = len(items)
        number = self._choose(name, is_set, size, math.factorial(min(size, 20)))
        if self._sample is not None:
            return self._sampled(items)
        if number == 0:
            return items
        rest, arranged = items.copy(), []
        while rest:
            number, index = divmod(number, len(rest))
            arranged.append(rest.pop(index))
        return arranged

    def arrange_set(self, items: list[T], name: str, identity: int) -> list[T]:
        """A set that has not changed gives its items in the same order again."""
        key = (identity, *map(id, items))
        if key not in self._sets:
            self._sets[key] = self.arrange(items, name, True)
        return self._sets[key]

    def pick(self, items: list[T], name: str) -> T:
        """The item that a set pops."""
        number = self._choose(name, True, len(items), len(items))
        return items[number] if self._sample is None else self._sampled(items)[0]

    def _choose(self, name: str, is_set: bool, size: int, count: int) -> int:
        index = len(self.choices)
        taken = self._plan[index] if index < len(self._plan) else 0
        self.choices.append(Choice(name, is_set, size, count, taken))
        return taken

    def _sampled(self, items: list[T]) -> list[T]:
        if isinstance(self._sample, tuple):
            shift, backwards = self._sample[0] % len(items), self._sample[1]
            return (items[shift:] + items[:shift])[:: -1 if backwards else 1]
        import random

        return random.Random(f"{self._sample} {len(self.choices)}").sample(items, len(items))

    def others(self) -> Iterator[Orders]:
        """The other runs of the step. Each must be over before the next is taken, since it may ask more."""
        if math.prod(choice.orders for choice in self.choices) <= MOST_RUNS:
            latest = self
            for _ in range(MOST_RUNS):
                taken = [choice.taken for choice in latest.choices]
                while taken and taken[-1] + 1 == latest.choices[len(taken) - 1].orders:
                    taken.pop()
                if not taken:
                    return
                yield (latest := Orders((*taken[:-1], taken[-1] + 1)))
        # These put each item first and last, and each two in both orders.
        for shift in range(max(choice.size for choice in self.choices)):
            yield Orders(sample=(shift, False))
            yield Orders(sample=(shift, True))
        for seed in range(_SHUFFLES):
            yield Orders(sample=seed)

    def suspects(self) -> list[Choice]:
        """The choices to blame, if this is the first run whose result differs."""
        return [choice for choice in self.choices if choice.taken][:1] or self.choices


# Those of the step that is running in this thread, if any.
current: ContextVar[Orders | None] = ContextVar("orders", default=None)
