"""The syntax trees of an algorithm's functions, and the installing of their rewritten code."""

from __future__ import annotations
import __future__

import ast
import functools
import linecache
import warnings
import weakref
from types import CodeType, FunctionType
from typing import TypeAlias

from ._hooks import Hooks
from ._program import codes
from ._rewrite import HOOKS, Rewriter

Definition: TypeAlias = ast.FunctionDef | ast.Lambda

# The definitions of the code that is rewritten already, by its id: equal code may come from two files.
_installed: dict[int, list[Definition]] = {}


class Source:
    """Some statements of a file, compiled as they are and as rewritten."""

    def __init__(self, text: str, path: str, flags: int, line: int | None) -> None:
        """With a `line`, it is only the statement there."""
        self.rewritten: dict[CodeType, CodeType] = {}
        self.definitions: dict[tuple[str, int], list[Definition]] = {}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                tree, other = _parse(text, line), _parse(text, line)
                plain = compile(tree, path, "exec", flags, dont_inherit=True)
            except (SyntaxError, ValueError):
                return
            hooked = compile(Rewriter().visit(other), path, "exec", flags, dont_inherit=True)
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef):
                first = min(it.lineno for it in [node, *node.decorator_list])
                self.definitions.setdefault((node.name, first), []).append(node)
            elif isinstance(node, ast.Lambda):
                self.definitions.setdefault(("<lambda>", node.lineno), []).append(node)
        before, after = list(codes(plain)), list(codes(_link(hooked)))
        if list(map(_place, before)) == list(map(_place, after)):
            self.rewritten = dict(zip(before, after))


_source = functools.lru_cache(maxsize=32)(Source)


def install(function: FunctionType) -> list[Definition] | None:
    """Gives `function` its rewritten code, which does the same outside a step.

    Returns the definitions on its line, or None unless a source compiles to the very code that it has.
    """
    code = function.__code__
    if id(code) in _installed:
        return _installed[id(code)] or None
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    flags = code.co_flags & __future__.annotations.compiler_flag
    # A notebook compiles each statement by itself, which can give other code.
    for line in (None, code.co_firstlineno) if text else ():
        source = _source(text, code.co_filename, flags, line)
        if code in source.rewritten and (definitions := source.definitions.get(_place(code))):
            function.__code__ = source.rewritten[code]
            for inner in codes(function.__code__):
                _installed[id(inner)] = source.definitions.get(_place(inner), [])
                weakref.finalize(inner, _installed.pop, id(inner), None)
            return definitions
    return None


def _place(code: CodeType) -> tuple[str, int]:
    return code.co_name, code.co_firstlineno


def _parse(text: str, line: int | None) -> ast.Module:
    tree = ast.parse(text)
    if line is not None:
        tree.body = [it for it in tree.body if (it.end_lineno or 0) >= line][:1]
    return tree


def _link(code: CodeType) -> CodeType:
    """Puts the hooks among the constants, so that the user's module needs no name for them."""
    constants = [_link(it) if isinstance(it, CodeType) else it for it in code.co_consts]
    return code.replace(co_consts=tuple(Hooks if type(it) is str and it == HOOKS else it for it in constants))
