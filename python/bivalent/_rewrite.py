"""Rewrites the places at which a function iterates, so that they pass through `Hooks`.

A set that a step makes is a built-in one, and cannot tell that it is iterated over. The rewritten code also
tells where order cannot matter, as in `sorted(votes)`, which saves running the step again.
"""

from __future__ import annotations

import ast
from typing import Any

# The constant that stands for the class `Hooks`.
HOOKS = "<the hooks of bivalent>"

_FIRST, _SECOND, _REST, _ALL = slice(1), slice(1, 2), slice(1, None), slice(None)

# Functions and methods that iterate, and over which of their arguments.
_ITERATING = {
    name: arguments
    for arguments, names in [
        (
            _FIRST,
            "Counter OrderedDict accumulate combinations combinations_with_replacement cycle deque dict",
        ),
        (_FIRST, "enumerate extend extendleft from_iterable fromkeys groupby islice iter join list max min"),
        (_FIRST, "pairwise permutations sorted sum tuple update"),
        (_SECOND, "dropwhile filter filterfalse nlargest nsmallest reduce starmap takewhile"),
        (_REST, "map"),
        (_ALL, "chain product zip zip_longest"),
    ]
    for name in names.split()
}
_FOLDS = {"all", "any", "frozenset", "max", "min", "set", "sorted", "sum"}
_VIEWS = {"items", "keys", "values"}


class Rewriter(ast.NodeTransformer):
    def visit_Module(self, node: ast.Module) -> ast.AST:
        return ast.fix_missing_locations(self.generic_visit(node))

    def _through(self, hook: str, node: ast.expr) -> ast.expr:
        """`node` as the argument of a hook, with its text for a message."""
        if isinstance(node, (ast.Constant, ast.Tuple, ast.List, ast.ListComp, ast.GeneratorExp)) or _view(
            node
        ):
            visited: ast.expr = self.visit(node)
            return visited
        name = _name(node)
        return _hook(hook, node, self.visit(node), name)

    def _with(self, node: Any, field: str, hook: str) -> ast.AST:
        """`node`, with one of its parts through a hook."""
        part = getattr(node, field)
        setattr(node, field, None)
        self.generic_visit(node)
        setattr(node, field, self._through(hook, part))
        rewritten: ast.AST = node
        return rewritten

    def visit_For(self, node: ast.For | ast.comprehension) -> ast.AST:
        return self._with(node, "iter", "each")

    visit_comprehension = visit_For

    def visit_YieldFrom(self, node: ast.YieldFrom) -> ast.AST:
        return self._with(node, "value", "each")

    def visit_Starred(self, node: ast.Starred) -> ast.AST:
        return self._with(node, "value", "each") if isinstance(node.ctx, ast.Load) else node

    def visit_FormattedValue(self, node: ast.FormattedValue) -> ast.AST:
        return self._with(node, "value", "watched")

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        unpacks = all(isinstance(target, (ast.Tuple, ast.List)) for target in node.targets)
        return self._with(node, "value", "each") if unpacks else self.generic_visit(node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.AST:
        return (
            self._with(node, "value", "watched") if isinstance(node.op, ast.Add) else self.generic_visit(node)
        )

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        view = _view(node.comparators[0])
        self.generic_visit(node)
        if view and len(node.ops) == 1 and isinstance(node.ops[0], (ast.In, ast.NotIn)):
            view.value.func.attr = "searched"  # type: ignore[attr-defined]
        return node

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function, args = node.func, node.args
        called = function.id if isinstance(function, ast.Name) else getattr(function, "attr", "")
        is_single = len(args) == 1 and not isinstance(args[0], ast.Starred)
        if called == "pop" and isinstance(function, ast.Attribute) and not args and not node.keywords:
            function.value = self._through("popped", function.value)
            return node
        if view := _view(node):
            view.value = _hook("viewed", view, self.visit(view.value))
            return node
        if called == "type" and is_single:
            return _hook("plain", node, self.generic_visit(node))
        if called in ("str", "repr") and is_single and isinstance(function, ast.Name):
            node.args = [self._through("watched", args[0])]
            return node
        if is_single and isinstance(args[0], (ast.GeneratorExp, ast.ListComp)):
            return self.generic_visit(node)
        if called in _FOLDS and is_single and not node.keywords:
            name, view = _name(args[0]), _view(args[0])
            whole, part = (view.value, view.attr) if view else (args[0], None)
            return _hook("fold", node, self.visit(function), self.visit(whole), ast.Constant(part), name)
        if is_single and _view(args[0]):
            return self.generic_visit(node)
        if called in _ITERATING and args and (is_single or called not in ("max", "min")):
            name, iterated = _name(args[0] if is_single else node), _ITERATING[called]
            self.generic_visit(node)
            bounds = ast.Constant(iterated.start), ast.Constant(iterated.stop)
            call = _hook("call", node, node.func, *bounds, name, *node.args)
            call.keywords = node.keywords
            return call
        return self.generic_visit(node)


def _view(node: ast.expr) -> ast.Attribute | None:
    """The `d.values` of `d.values()`."""
    if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr in _VIEWS:
        return None if node.args or node.keywords else node.func
    return None


def _name(node: ast.expr) -> ast.Constant:
    return ast.Constant(f"{ast.unparse(node)} (line {node.lineno})")


def _hook(name: str, place: ast.AST, *args: Any) -> ast.Call:
    call = ast.Call(ast.Attribute(ast.Constant(HOOKS), name, ast.Load()), list(args), [])
    return ast.copy_location(call, place)
