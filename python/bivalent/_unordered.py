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
    _name: str
    _unknown: tuple[Any, ...]
    # Shared with its copies, which have the same order: the unknown keys, and then the order that they got.
    _shared: list[list[Any]]

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return PLAIN[type(self)]

    def _settle(self: Any) -> None:
        unknown = getattr(self, "_unknown", ())
        if len(unknown) > 1 and (orders := current.get()):
            self._unknown = ()
            shared = getattr(self, "_shared", None) or [list(unknown)]
            if len(shared) == 1:
                shared.append(orders.arrange(shared[0], self._name))
            if shared[1] is not shared[0]:
                keys = [key for key in unknown if key in self]
                moved = dict(zip(keys, filter(set(keys).__contains__, shared[1])))
                _reorder(self, [moved.get(key, key) for key in dict.keys(self)])

    def _forget(self: Any, key: Any) -> None:
        self._unknown = tuple(it for it in getattr(self, "_unknown", ()) if it is not key and it != key)

    def __delitem__(self, key: Any) -> None:
        super().__delitem__(key)  # type: ignore[misc]
        self._forget(key)

    def pop(self: Any, key: Any, /, *default: Any) -> Any:
        if key in self:
            self._forget(key)
        return dict.pop(self, key, *default)

    def clear(self: Any) -> None:
        self._unknown = ()
        dict.clear(self)

    def copy(self: Any) -> Any:
        return self.copy_as(type(self))

    __copy__ = copy

    def copy_as(self: Any, kind: Any) -> Any:
        """A copy that still has no order."""
        factory = self.default_factory if kind is DefaultDict else None
        made = unordered_dict(kind, getattr(self, "_name", ""), dict(dict.items(self)), factory)
        made._unknown = getattr(self, "_unknown", ())
        made._shared = self._shared = getattr(self, "_shared", None) or [list(made._unknown)]
        return made

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        made = memo[id(self)] = self.copy()
        for key, item in dict.items(made):
            made[key] = copy.deepcopy(item, memo)
        return made

    def __reduce_ex__(self: Any, protocol: Any) -> Any:
        factory = (self.default_factory,) if isinstance(self, defaultdict) else ()
        return PLAIN[type(self)], factory, None, None, iter(self.items())


class Dict(_Keys, dict[Any, Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name", "_shared", "_unknown")


class DefaultDict(_Keys, defaultdict[Any, Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name", "_shared", "_unknown")


class Tally(_Keys, Counter[Any]):  # type: ignore[misc,unused-ignore]
    __slots__ = ("_name", "_shared", "_unknown")


class _Items:
    """A set. What is computed from it is one of these too."""

    __slots__ = ()
    _name: str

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
    made = kind(factory, items) if factory else kind(items)
    made._name, made._unknown = name, tuple(items)
    return made


def begin_with(mapping: Any, keys: list[Any]) -> None:
    """Tells a dictionary that its first keys are known to be these."""
    if type(mapping) in (Dict, DefaultDict, Tally):
        mapping._unknown = tuple(key for key in mapping._unknown if key not in keys)
        _reorder(mapping, [*keys, *mapping._unknown])


def _reorder(mapping: Any, keys: list[Any]) -> None:
    items = [(key, mapping[key]) for key in keys]
    dict.clear(mapping)
    dict.update(mapping, items)


def members(items: Any) -> list[Any]:
    """Those of a set, without asking for an order."""
    return list(set.__iter__(items) if type(items) in (Set, set) else frozenset.__iter__(items))


def iterate(items: Any, name: str) -> Iterator[Any]:
    """Over a set, in the order of this run."""
    arranged = members(items)
    if len(arranged) > 1 and (orders := current.get()):
        arranged = orders.arrange_set(arranged, name, id(items) if type(items) in PLAIN else 0)
    return _while_unchanged(items, arranged) if type(items) in (Set, set) else iter(arranged)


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
        made = Set(result) if type(result) is set else FrozenSet(result)
        made._name = getattr(self, "_name", "a set")
        return made

    return derive


_ORDERED = "__iter__ __reversed__ __repr__ __or__ __ror__ items keys popitem values"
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
