"""The syntax trees of an algorithm's functions, and the installing of their rewritten code."""

from __future__ import annotations
import __future__

import ast
import dis
import functools
import linecache
import warnings
import weakref
from types import CodeType, FunctionType
from typing import TypeAlias

from ._hooks import TYPE, Hooks, Type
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
                first = min([node.lineno, *(it.lineno for it in node.decorator_list)])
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
    linecache.checkcache(code.co_filename)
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
    if "type" not in function.__globals__ and (renamed := _rename_type(code)) != code:
        function.__globals__[TYPE] = Type
        function.__code__ = renamed
    return None


def _rename_type(code: CodeType) -> CodeType:
    """What can be done without a source: `type(self.votes) is dict` must stay true."""
    uses = {
        it.opname for it in dis.get_instructions(code) if it.argval == "type" and it.opcode in dis.hasname
    }
    names = [TYPE if name == "type" and uses == {"LOAD_GLOBAL"} else name for name in code.co_names]
    constants = [_rename_type(it) if isinstance(it, CodeType) else it for it in code.co_consts]
    return code.replace(co_names=tuple(names), co_consts=tuple(constants))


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
