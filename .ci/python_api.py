"""Lists the public API of the Python package, or checks that the lists of earlier releases still hold.

    python3 .ci/python_api.py > fixtures/stored/N/python-api.txt    # at a release
    python3 .ci/python_api.py fixtures/stored/*/python-api.txt

Each line is a promise that a program may rely on: a name, a base class, the type of an attribute, or one way
to call a function. So lines may come, but none may go. Only a list of what is required may become shorter.

This reads the source in the current folder, and needs nothing compiled.
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

REQUIRES = ": requires at most "
PROPERTIES = {"property", "functools.cached_property", "given"}


class Api:
    def __init__(self, package: Path) -> None:
        files = [*package.glob("*.py"), *package.glob("*.pyi")]
        self.modules = {file.stem: ast.parse(file.read_text(encoding="utf-8")) for file in files}

    def lines(self) -> list[str]:
        found = self.find("__init__", "__all__")
        assert found and isinstance(found[1], ast.Assign)
        lines: set[str] = set()
        for name in [*ast.literal_eval(found[1].value), "__version__"]:
            if found := self.find("__init__", name):
                lines.update(self.describe(f"bivalent.{name}", *found))
        return sorted(lines)

    def find(self, module: str, name: str) -> tuple[str, ast.stmt] | None:
        """The module and the statement that define `name`, unless it is from outside the package."""
        first, _, rest = name.partition(".")
        for node in statements(self.modules[module].body):
            if isinstance(node, ast.ImportFrom) and node.level:
                for alias in node.names:
                    if (alias.asname or alias.name) == first:
                        return (
                            self.find(node.module, alias.name) if node.module else self.find(alias.name, rest)
                        )
            elif name_of(node) == name:
                return module, node
        return None

    def ancestry(self, module: str, node: ast.ClassDef) -> Iterator[tuple[str, ast.ClassDef]]:
        yield module, node
        for base in node.bases:
            found = self.find(module, ast.unparse(base))
            if found and isinstance(found[1], ast.ClassDef):
                yield from self.ancestry(found[0], found[1])

    def members(self, module: str, node: ast.ClassDef) -> dict[str, tuple[str, ast.stmt]]:
        """With those that it inherits."""
        ancestry = reversed(list(self.ancestry(module, node)))
        return {name: (home, it) for home, kind in ancestry for it in kind.body if (name := name_of(it))}

    def alternatives(self, module: str, annotation: ast.expr | None) -> Iterator[str]:
        """The members of a union, so that a parameter may come to take more."""
        if isinstance(annotation, ast.BinOp):
            yield from self.alternatives(module, annotation.left)
            yield from self.alternatives(module, annotation.right)
        elif annotation is not None:
            found = self.find(module, ast.unparse(annotation))
            if found and isinstance(found[1], ast.AnnAssign):
                yield from self.alternatives(found[0], found[1].value)
            else:
                yield ast.unparse(annotation)

    def describe(self, path: str, module: str, node: ast.stmt, is_member: bool = False) -> Iterator[str]:
        match node:
            case ast.ClassDef():
                yield from self.describe_class(path, module, node)
            case ast.FunctionDef(returns=returns):
                result = ast.unparse(returns) if returns else "Any"
                if PROPERTIES & set(map(ast.unparse, node.decorator_list)):
                    yield f"{path}: attribute {result}"
                else:
                    yield f"{path}: returns {result}"
                    yield from self.describe_parameters(path, module, node.args, is_member)
            case ast.AnnAssign():
                yield f"{path}: attribute {ast.unparse(node.annotation)}"
            case _:
                yield f"{path}: attribute"

    def describe_class(self, path: str, module: str, node: ast.ClassDef) -> Iterator[str]:
        yield f"{path}: class"
        for _, kind in self.ancestry(module, node):
            yield from (f"{path}: is a {ast.unparse(base)}" for base in kind.bases)
        members = self.members(module, node)
        for name, (home, member) in members.items():
            if not name.startswith("_") or (name.endswith("_") and isinstance(member, ast.FunctionDef)):
                yield from self.describe(f"{path}.{name}", home, member, is_member=True)
        for it in ast.walk(members["__init__"][1]) if "__init__" in members else ():
            if isinstance(it, ast.Attribute) and isinstance(it.ctx, ast.Store) and it.attr[0] != "_":
                yield f"{path}.{it.attr}: attribute"
        if "Protocol" in map(ast.unparse, node.bases):
            yield f"{path}{REQUIRES}({', '.join(members)})"

    def describe_parameters(self, path: str, module: str, args: ast.arguments, skip: bool) -> Iterator[str]:
        """`skip` leaves out `self`."""
        positional = [*args.posonlyargs, *args.args]
        defaults = [*[None] * (len(positional) - len(args.defaults)), *args.defaults, *args.kw_defaults]
        required = []
        for index, (arg, default) in enumerate(list(zip(positional + args.kwonlyargs, defaults))[skip:], 1):
            name = f"#{index}" if arg in args.posonlyargs else arg.arg
            if arg in args.args:
                yield f"{path}: takes {name} as #{index}"
            yield from (f"{path}: takes {name}: {it}" for it in self.alternatives(module, arg.annotation))
            if default is None:
                required.append(name)
            else:
                yield f"{path}: takes {name} = {ast.unparse(default)}"
        yield f"{path}{REQUIRES}({', '.join(required)})"
        if args.vararg:
            yield from (f"{path}: takes *: {it}" for it in self.alternatives(module, args.vararg.annotation))
        if args.kwarg:
            yield from (f"{path}: takes {it}" for it in self.keywords(module, args.kwarg.annotation))

    def keywords(self, module: str, annotation: ast.expr | None) -> Iterator[str]:
        """Those of `**options: Unpack[Keywords]`."""
        found = isinstance(annotation, ast.Subscript) and self.find(module, ast.unparse(annotation.slice))
        if found and isinstance(found[1], ast.ClassDef):
            for name, (home, field) in self.members(found[0], found[1]).items():
                assert isinstance(field, ast.AnnAssign)
                yield from (f"{name}: {it}" for it in self.alternatives(home, field.annotation))
        else:
            yield from (f"**: {it}" for it in self.alternatives(module, annotation))


def statements(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """With those under `if TYPE_CHECKING`."""
    for node in body:
        yield from statements(node.body) if isinstance(node, ast.If) else [node]


def name_of(node: ast.stmt) -> str | None:
    match node:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
            return name
        case ast.AnnAssign(target=ast.Name(id=name)) | ast.Assign(targets=[ast.Name(id=name)]):
            return name
    return None


def holds(promise: str, lines: list[str]) -> bool:
    if REQUIRES not in promise:
        return promise in lines
    start = promise.partition("(")[0]
    return any(line.startswith(start) and required(line) <= required(promise) for line in lines)


def required(line: str) -> set[str]:
    return set(line.partition("(")[2].removesuffix(")").replace(",", "").split())


def main() -> int:
    lines = Api(Path("python/bivalent")).lines()
    if not sys.argv[1:]:
        print("\n".join(lines))
        return 0
    promised = {line for name in sys.argv[1:] for line in Path(name).read_text().splitlines()}
    broken = sorted(line for line in promised if not holds(line, lines))
    for line in broken:
        print(f"released: {line}")
        path = line.split()[0]
        print("".join(f"     now: {it}\n" for it in lines if it.split()[0] == path and it not in promised))
    print(f"{len(promised) - len(broken)} of {len(promised)} released lines hold.")
    return int(bool(broken))


if __name__ == "__main__":
    sys.exit(main())
