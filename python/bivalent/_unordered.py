"""Sets and dictionaries that ask for an order when a step first depends on one.

To a step they look like the built-in types. All that does not iterate is inherited, and runs at full speed.
"""

from __future__ import annotations

import copy
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

from ._orders import current


class _Keys:
    """A dictionary whose keys in `_unknown` came from a state. Those that the step adds keep their places."""

    __slots__ = ()
    _unknown: Any
    _name: str

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return PLAIN[type(self)]

    def _settle(self: Any) -> None:
        unknown = getattr(self, "_unknown", ())
        if len(unknown) > 1 and (orders := current.get()):
            self._unknown = {}
            keys = [key for key in unknown if key in self]
            if (arranged := orders.arrange(keys, self._name)) is not keys:
                moved = dict(zip(keys, arranged))
                _reorder(self, [moved.get(key, key) for key in dict.keys(self)])

    def __delitem__(self, key: Any) -> None:
        super().__delitem__(key)  # type: ignore[misc]
        getattr(self, "_unknown", {}).pop(key, None)

    def pop(self, key: Any, /, *default: Any) -> Any:
        getattr(self, "_unknown", {}).pop(key, None)
        return super().pop(key, *default)  # type: ignore[misc]

    def clear(self: Any) -> None:
        self._unknown = {}
        dict.clear(self)

    def __reduce_ex__(self: Any, protocol: Any) -> Any:
        factory = (self.default_factory,) if isinstance(self, defaultdict) else ()
        return PLAIN[type(self)], factory, None, None, iter(self.items())


class Dict(_Keys, dict[Any, Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name", "_unknown")


class DefaultDict(_Keys, defaultdict[Any, Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name", "_unknown")


class Tally(_Keys, Counter[Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name", "_unknown")


class _Items:
    """A set. What is computed from it is one of these too."""

    __slots__ = ()

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return PLAIN[type(self)]

    def __iter__(self: Any) -> Iterator[Any]:
        return iterate(self, getattr(self, "_name", "a set"))

    def __repr__(self: Any) -> str:
        plain = PLAIN[type(self)]
        if not self:
            return repr(plain())
        text = "{" + ", ".join(map(repr, self)) + "}"
        return text if plain is set else f"frozenset({text})"

    def __reduce_ex__(self: Any, protocol: Any) -> Any:
        return PLAIN[type(self)], (members(self),)

    def __copy__(self: Any) -> Any:
        return self.copy()

    def __deepcopy__(self: Any, memo: dict[int, Any]) -> Any:
        items = [copy.deepcopy(item, memo) for item in members(self)]
        return unordered_set(type(self), getattr(self, "_name", "a set"), items)


class Set(_Items, set[Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name",)

    def pop(self) -> Any:
        return pop(self, getattr(self, "_name", "a set"))


class FrozenSet(_Items, frozenset[Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name",)


# The built-in type that each stands for.
PLAIN: dict[type, Any] = {
    Dict: dict,
    DefaultDict: defaultdict,
    Tally: Counter,
    Set: set,
    FrozenSet: frozenset,
}


def unordered_set(kind: Any, name: str, items: Iterable[Any]) -> Any:
    made = kind(items)
    made._name = name
    return made


def unordered_dict(kind: Any, name: str, items: dict[Any, Any], factory: Any = None) -> Any:
    """Takes `items` over."""
    made = kind(factory, items) if factory else kind(items)
    made._name, made._unknown = name, items
    return made


def begin_with(mapping: Any, keys: list[Any]) -> None:
    """Tells a dictionary that its first keys are known to be these."""
    if isinstance(mapping, _Keys):
        unknown = mapping._unknown
        for key in keys:
            unknown.pop(key, None)
        _reorder(mapping, [*keys, *unknown])


def _reorder(mapping: Any, keys: list[Any]) -> None:
    items = [(key, mapping[key]) for key in keys]
    dict.clear(mapping)
    dict.update(mapping, items)


def members(items: Any) -> list[Any]:
    """Those of a set, without asking for an order."""
    return list(set.__iter__(items) if isinstance(items, set) else frozenset.__iter__(items))


def iterate(items: Any, name: str) -> Iterator[Any]:
    """Over a set, in the order of this run."""
    arranged = members(items)
    if len(arranged) > 1 and (orders := current.get()):
        arranged = orders.arrange_set(arranged, name, id(items) if type(items) in PLAIN else 0)
    return _while_unchanged(items, arranged) if isinstance(items, set) else iter(arranged)


def _while_unchanged(items: set[Any], arranged: list[Any]) -> Iterator[Any]:
    for item in arranged:
        yield item
        if len(items) != len(arranged):
            raise RuntimeError("Set changed size during iteration")


def pop(items: set[Any], name: str) -> Any:
    if len(items) < 2 or not (orders := current.get()):
        return set.pop(items)
    item = orders.pick(members(items), name)
    items.remove(item)
    return item


def _settling(method: Callable[..., Any]) -> Callable[..., Any]:
    def settle_and_call(self: _Keys, *args: Any) -> Any:
        self._settle()
        return method(self, *args)

    return settle_and_call


def _deriving(method: Callable[..., Any]) -> Callable[..., Any]:
    def derive(self: Any, *args: Any) -> Any:
        result = method(self, *args)
        if result is NotImplemented:
            return result
        made = Set if isinstance(result, set) else FrozenSet
        return unordered_set(made, getattr(self, "_name", "a set"), result)

    return derive


_ORDERED = "__iter__ __reversed__ __repr__ __or__ __ror__ copy items keys popitem values"
_DERIVED = (
    "__and__ __rand__ __or__ __ror__ __sub__ __rsub__ __xor__ __rxor__ "
    "copy difference intersection symmetric_difference union"
)


def _complete(kind: Any, plain: Any) -> None:
    is_set = issubclass(kind, _Items)
    for name in (_DERIVED if is_set else _ORDERED).split():
        setattr(kind, name, (_deriving if is_set else _settling)(getattr(plain, name)))
    kind.__name__ = plain.__name__


for _kind, _plain in PLAIN.items():
    _complete(_kind, _plain)
