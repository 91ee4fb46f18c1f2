"""Which objects of a state the steps may change in place, as far as their source tells.

Two names for one list matter only if a step changes that list. A state that recorded every such pair would
tell apart states that no step can, so those are left out of which this module shows that they do not matter.
In doubt, they do.

A *place* is an attribute of `self` or a local variable, with a depth: `self.inbox[round]` is (inbox, 1). It is
*fresh* if all that is ever put there is made on the spot, as `{}` is. If steps change only what is in fresh
places, then an object that is in none of them now will never be changed.
"""

from __future__ import annotations

import ast
import builtins
import itertools
from collections import deque
from types import FunctionType
from typing import Any, TypeAlias

from ._program import Program, parts
from ._sources import Definition, install

# The name of an attribute, or a function and the name of its variable.
Root: TypeAlias = str | tuple[int, str]
Place: TypeAlias = tuple[Root, int]

_ADD_ONE = {"add", "append", "appendleft", "insert", "setdefault"}
_ADD_MANY = {"extend", "extendleft", "subtract", "symmetric_difference_update", "update"}
_REMOVE_KEYS = {"clear", "move_to_end", "pop", "popitem"}
_OTHERS = {
    "difference_update",
    "discard",
    "intersection_update",
    "popleft",
    "remove",
    "reverse",
    "rotate",
    "sort",
}
_CHANGING = _ADD_ONE | _ADD_MANY | _REMOVE_KEYS | _OTHERS
_MAKING = {
    "Counter",
    "OrderedDict",
    "defaultdict",
    "deque",
    "dict",
    "frozenset",
    "list",
    "set",
    "sorted",
    "tuple",
}
_REFLECTION = {
    "__import__",
    "delattr",
    "eval",
    "exec",
    "getattr",
    "globals",
    "id",
    "locals",
    "setattr",
    "vars",
}
_STARTS = ("__init__", "on_start")


class Changes:
    def __init__(self, program: Program, kind: type) -> None:
        self._changed: set[Place] = set()
        # The least depth at which each root is not fresh.
        self._foreign: dict[Root, int] = {}
        # The places from which a step may take a key; None for one that is unknown.
        self._shrunk: set[Place | None] = set()
        # The attributes that a step may bind anew.
        self._reset: set[Root] = set()
        self._is_opaque = program.calls_out
        self._changes_unknown = self._restarts = False
        methods = {
            id(it) for base in kind.__mro__ for member in vars(base).values() for it in _unwrapped(member)
        }
        for function in program.functions:
            definitions = install(function)
            self._is_opaque |= definitions is None
            for definition in definitions or ():
                self._read(definition, function, id(function) in methods)
        for base in kind.__mro__:
            # What a property gives may come from anywhere.
            self._foreign |= {name: 0 for name, member in vars(base).items() if hasattr(member, "__get__")}
            self._is_opaque |= program.owns(base) and bool({"__getattr__", "__setattr__"} & {*vars(base)})
        self._changes_unknown |= not all(map(self._is_fresh, self._changed))
        self.compares_identity = _compares_identity(program)
        self.anything = self._is_opaque or self._changes_unknown or self.compares_identity
        """Whether any object may be changed, or told from an equal one."""

    def may_change(self, name: str) -> bool:
        """Whether a step may change in place what this attribute holds."""
        return self.anything or any(root == name for root, _ in self._changed)

    def may_bind(self, name: str) -> bool:
        return self._is_opaque or self._restarts or name in self._reset

    def keeps_keys(self, name: str) -> bool:
        """Whether this attribute holds one dictionary for ever, which loses no key."""
        return not self.may_bind(name) and all(it != (name, 0) and self._is_fresh(it) for it in self._shrunk)

    def _is_fresh(self, place: Place | None) -> bool:
        return place is not None and place[1] < self._foreign.get(place[0], place[1] + 1)

    def changeable(self, state: dict[str, Any]) -> set[int]:
        """Unless `anything` is: the ids of the objects in `state` that may be changed."""
        found: set[int] = set()
        for root, depth in self._changed:
            level = [state[root]] if isinstance(root, str) and root in state else []
            for _ in range(depth):
                level = [
                    part for it in level if isinstance(it, (dict, list, tuple, deque)) for part in parts(it)
                ]
            found.update(map(id, level))
        return found

    def _read(self, definition: Definition, function: FunctionType, is_method: bool) -> None:
        nodes = [it for part in _body(definition) for it in ast.walk(part)]
        arguments = [it.arg for it in ast.walk(definition) if isinstance(it, ast.arg)]
        stored = {it.id for it in nodes if isinstance(it, ast.Name) and isinstance(it.ctx, ast.Store)}
        shared = {name for it in nodes if isinstance(it, (ast.Global, ast.Nonlocal)) for name in it.names}
        self._scope, self._locals = id(definition), stored - shared - set(arguments)
        self._has_self = is_method and arguments[:1] == ["self"] and arguments.count("self") == 1
        self._has_self &= "self" not in stored
        self._globals = function.__globals__
        # A variable that is assigned once stands for the place that it is taken from.
        names = [it.id for it in nodes if isinstance(it, ast.Name) and isinstance(it.ctx, ast.Store)]
        self._taken = {
            it.targets[0].id: it.value
            for it in nodes
            if isinstance(it, ast.Assign) and len(it.targets) == 1 and isinstance(it.targets[0], ast.Name)
            if names.count(it.targets[0].id) == 1 and not any(isinstance(it, ast.Match) for it in nodes)
        }
        nested = any(isinstance(it, (ast.FunctionDef, ast.Lambda)) for it in nodes)
        self._is_start = is_method and function.__name__ in _STARTS and not nested
        # A constructor of the user's own type sets up an object that has no second name yet.
        self._is_constructor = function.__name__ in ("__init__", "__post_init__")
        # `ast.walk` gives a node before its parts, so these are known by the time that the parts come.
        self._handled: set[ast.AST] = set()
        for node in nodes:
            if node not in self._handled:
                self._note(node)

    def _note(self, node: ast.AST) -> None:
        match node:
            case ast.Assign(targets=targets, value=value):
                for target in targets:
                    self._assign(target, value if len(targets) == 1 or _is_atom(value) else None)
            case ast.AnnAssign(target=target, value=value):
                self._assign(target, value)
            case ast.AugAssign(target=target, value=value):
                self._assign(target, ast.Constant(0))
                if not _is_atom(value) or isinstance(node.op, ast.Mult):
                    self._change(target, None)
            case ast.Subscript(ctx=ast.Del()):
                self._change(node.value, ast.Constant(0), removes=True)
            case (
                ast.Name(ctx=ast.Store())
                | ast.Attribute(ctx=ast.Store() | ast.Del())
                | ast.Subscript(ctx=ast.Store())
            ):
                self._assign(node, None)
            case ast.Call(func=ast.Attribute(attr=method) as function, args=[*_, last]) if method in _ADD_ONE:
                self._handled.add(function)
                if not self._is_self(function.value):
                    self._change(function.value, last)
            case ast.Call(func=ast.Name(id="getattr") as function, args=[owner, *_]) if self._is_self(owner):
                self._handled.add(function)
            case ast.Attribute(attr=method) if method in _CHANGING and not self._is_self(node.value):
                added = None if method in _ADD_ONE | _ADD_MANY else ast.Constant(0)
                self._change(node.value, added, removes=method in _REMOVE_KEYS)
            case ast.Attribute(attr=name) if name in _STARTS:
                self._restarts |= not (self._is_start or self._is_constructor)
            case ast.Attribute(attr=name):
                self._is_opaque |= name.startswith("__") and name.endswith("__") and name != "__name__"
            case ast.Name(id=name):
                self._is_opaque |= name in _REFLECTION and name not in self._locals
            case ast.Import() | ast.ImportFrom() | ast.ClassDef():
                self._is_opaque = True
            case (
                ast.MatchAs(name=str(name)) | ast.MatchStar(name=str(name)) | ast.MatchMapping(rest=str(name))
            ):
                self._put(((self._scope, name), 0), None)

    def _assign(self, target: ast.expr, value: ast.expr | None) -> None:
        """A `value` of None may be any object."""
        self._handled.add(target)
        match target, value:
            case ast.Tuple(elts=targets), ast.Tuple(elts=values) if _are_paired(targets, values):
                for one, other in zip(targets, values):
                    self._assign(one, other)
            case ast.Subscript(), _:
                self._change(target.value, None if isinstance(target.slice, ast.Slice) else value)
            case ast.Attribute(), _:
                is_own = self._is_self(target.value)
                is_new = self._is_constructor and ast.unparse(target.value) == "self"
                self._changes_unknown |= not (is_own or is_new)
                self._put((target.attr, 0), value)
                if not self._is_start:
                    self._reset.add(target.attr)
            case ast.Name(), _:
                self._put(((self._scope, target.id), 0), value)

    def _change(self, node: ast.expr, added: ast.expr | None, removes: bool = False) -> None:
        place = self._place(node)
        if place is None:
            self._changes_unknown = True
        else:
            self._changed.add(place)
            self._put((place[0], place[1] + 1), added)
        if removes:
            self._shrunk.add(place)

    def _put(self, place: Place, value: ast.expr | None) -> None:
        root, depth = place
        inner: list[Any]
        match value:
            case ast.expr() if _is_atom(value):
                return
            case ast.Dict():
                inner = [it if key else None for key, it in zip(value.keys, value.values)]
            case ast.List() | ast.Tuple() | ast.Set():
                inner = [None if isinstance(it, ast.Starred) else it for it in value.elts]
            case ast.DictComp():
                inner = [value.value]
            case ast.ListComp() | ast.SetComp():
                inner = [value.elt]
            case ast.Call(func=ast.Name(id=name)) if self._makes(name):
                is_empty = not value.keywords and len(value.args) <= (name == "defaultdict")
                inner = [] if is_empty else [None]
            case _:
                self._foreign[root] = min(depth, self._foreign.get(root, depth))
                return
        for part in inner:
            self._put((root, depth + 1), part)

    def _makes(self, name: str) -> bool:
        found = self._globals.get(name, getattr(builtins, name, None))
        is_library = getattr(found, "__module__", "") in ("builtins", "collections")
        return name in _MAKING and name not in self._locals and is_library

    def _place(self, node: ast.expr) -> Place | None:
        match node:
            case ast.Attribute() if self._is_self(node.value):
                return node.attr, 0
            case ast.Name() if node.id in self._locals:
                # Taken out meanwhile, since it may be defined by itself.
                value = self._taken.pop(node.id, None)
                place = value and self._place(value)
                self._taken |= {node.id: value} if value else {}
                return place or ((self._scope, node.id), 0)
            case ast.Subscript(value=whole):
                outer = self._place(whole)
            case ast.Call(func=ast.Attribute(value=whole, attr="get" | "setdefault"), args=[_, *default]):
                if (outer := self._place(whole)) and default:
                    self._put((outer[0], outer[1] + 1), default[0])
            case _:
                return None
        return outer and (outer[0], outer[1] + 1)

    def _is_self(self, node: ast.expr) -> bool:
        return self._has_self and isinstance(node, ast.Name) and node.id == "self"


def _body(definition: Definition) -> list[Any]:
    return definition.body if isinstance(definition, ast.FunctionDef) else [definition.body]


def _is_atom(node: ast.expr) -> bool:
    return isinstance(node, (ast.Constant, ast.JoinedStr))


def _are_paired(targets: list[ast.expr], values: list[ast.expr]) -> bool:
    return len(targets) == len(values) and not any(isinstance(it, ast.Starred) for it in targets + values)


def _unwrapped(member: Any) -> list[Any]:
    """The functions of a class's member that take the object as `self`."""
    return [] if isinstance(member, (staticmethod, classmethod)) else [member, *parts(member)]


def _compares_identity(program: Program) -> bool:
    """Whether some `is` has anything on its right but a constant, a built-in name or an enum's member."""
    single = program.enum_members() | set(vars(builtins))
    return any(
        it.opname == "IS_OP"
        and before.opname != "LOAD_CONST"
        and not (before.opname in ("LOAD_GLOBAL", "LOAD_ATTR") and before.argval in single)
        for before, it in itertools.pairwise(program.instructions)
    )
