"""Whether every iteration of an algorithm passes through `Hooks`.

If so, a step can first run on built-in dictionaries and sets, which are much quicker to copy and to compare.
The hooks tell when it iterates over a dictionary, and only if its order was lost is it taken again on those that ask for an
order. So this lists what is known to be safe, and anything else costs speed alone.
"""

from __future__ import annotations

import ast
from types import FunctionType
from typing import Any

from ._program import Program
from ._sources import install

# These iterate over nothing, or only to fill a dictionary or a set.
_SAFE = {
    "abs",
    "bool",
    "dict",
    "divmod",
    "int",
    "isinstance",
    "len",
    "next",
    "print",
    "range",
    "super",
    "type",
}
_HOOKED = {
    "all",
    "any",
    "enumerate",
    "frozenset",
    "iter",
    "list",
    "max",
    "min",
    "set",
    "sorted",
    "sum",
    "tuple",
    "zip",
}
_METHODS = {
    *("add", "append", "clear", "copy", "count", "discard", "get", "index", "insert", "pop", "remove"),
    *("setdefault", "sort", "update", "difference", "intersection", "issubset", "issuperset", "union"),
    *("extend", "items", "keys", "values"),
}
_UNKNOWN = (
    ast.FormattedValue,
    ast.Match,
    ast.With,
    ast.FunctionDef,
    ast.Import,
    ast.ImportFrom,
    ast.ClassDef,
)


def hooks_see_all(program: Program, kind: type, own: set[str]) -> bool:
    """`own` are the names of the prototype's attributes."""
    stored = {it.argval for it in program.instructions if it.opname == "STORE_ATTR"} | own
    members = [(name, member) for base in kind.__mro__ for name, member in vars(base).items()]
    methods = {name for name, _ in members} - stored
    methods -= {name for name, member in members if type(member) is not FunctionType and name != "__init__"}
    for function in program.functions:
        definitions = install(function)
        if definitions is None:
            return False
        for definition in definitions:
            body = definition.body if isinstance(definition, ast.FunctionDef) else [definition.body]
            scope = _Scope(program, function, methods, definition)
            if not all(map(scope.is_seen, body)):
                return False
    return True


class _Scope:
    def __init__(
        self, program: Program, function: FunctionType, methods: set[str], definition: ast.AST
    ) -> None:
        self._program, self._globals, self._methods = program, function.__globals__, methods
        self._variables = {*function.__code__.co_freevars}
        for node in ast.walk(definition):
            if isinstance(node, ast.arg):
                self._variables.add(node.arg)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                self._variables.add(node.id)

    def is_seen(self, node: ast.AST) -> bool:
        match node:
            case ast.Assert(test=test):
                # The words of a failure are no result.
                return self.is_seen(test)
            case ast.Raise():
                return True
            case ast.Call(func=function, args=args):
                is_spread = any(isinstance(it, ast.Starred) for it in args)
                is_safe = self._is_own(function) or (self._is_built_in(function) and not is_spread)
            case ast.keyword(arg="key", value=key):
                is_safe = isinstance(key, ast.Lambda) or getattr(key, "attr", "") == "get"
            case ast.For(target=target, iter=source) | ast.comprehension(target=target, iter=source):
                is_safe = not _unpacks(target) or (_gives_tuples(source) and _is_flat(target))
            case ast.Assign(targets=targets):
                is_safe = not any(map(_unpacks, targets)) or all(map(_is_flat, targets))
            case ast.Subscript(slice=ast.Slice(), ctx=ast.Store()):
                is_safe = False
            case ast.BinOp(op=ast.Mod(), right=right) | ast.AugAssign(op=ast.Mod(), value=right):
                # Or it might format a text.
                is_safe = isinstance(right, ast.Constant) or ast.unparse(right) == "self.n"
            case _:
                is_safe = not isinstance(node, _UNKNOWN)
        return is_safe and all(map(self.is_seen, ast.iter_child_nodes(node)))

    def _is_own(self, function: ast.expr) -> bool:
        if isinstance(function, ast.Attribute):
            return ast.unparse(function.value) in ("self", "super()") and function.attr in self._methods
        is_global = isinstance(function, ast.Name) and function.id not in self._variables
        return is_global and any(
            self._globals.get(ast.unparse(function)) is it for it in self._program.functions
        )

    def _is_built_in(self, function: ast.expr) -> bool:
        if isinstance(function, ast.Attribute):
            # Not `list.extend(…)`, or a function of a module.
            is_variable = not isinstance(function.value, ast.Name) or function.value.id in self._variables
            return function.attr in _METHODS and (is_variable or self._is_data(function.value))
        name = function.id if isinstance(function, ast.Name) else ""
        return name in _SAFE | _HOOKED and name not in self._variables and name not in self._globals

    def _is_data(self, node: ast.expr) -> bool:
        return type(self._globals.get(ast.unparse(node))) in (dict, list, tuple, set, frozenset)


def _unpacks(target: ast.expr) -> bool:
    return isinstance(target, (ast.Tuple, ast.List))


def _is_flat(target: Any) -> bool:
    return _unpacks(target) and not any(_unpacks(it) or isinstance(it, ast.Starred) for it in target.elts)


def _gives_tuples(source: ast.expr) -> bool:
    match source:
        case ast.Call(func=ast.Attribute(attr="items") | ast.Name(id="enumerate" | "zip")):
            return True
        case ast.Call(func=ast.Name(id="sorted" | "list"), args=[inner]):
            return _gives_tuples(inner)
    return False
