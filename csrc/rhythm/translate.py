"""Writes edge/rhythm as one module for Cython, so that each beat's code is compiled from its own source.

No statement changes. The modules are laid end to end, and Cython is told only what mypy has already checked:

- a number that has a name in capitals stands in place of that name;
- a class keeps its attributes in a C struct, and its methods are called directly;
- what is annotated `float`, `int` or `bool`, or begins as one, is that type in C, with 64 bits for a number;
- what is one of these classes is known to be.

All else stays a Python object, and a name that begins with an underscore is hidden from outside the module.
edge/rhythm/compiled.py chooses between the result and the source.
"""

import ast
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

PACKAGE = "edge.rhythm"
FIRST_MODULE = "edge.rhythm.signal"
"""It imports all the others, directly or not."""
DETECTOR = "edge.ecg._detector"
"""Its .pxd file lets the compiled code read the detector's findings directly."""
C_TYPES = {"float": "cython.double", "bool": "cython.bint", "int": "cython.longlong"}
DIRECTIVES = "# cython: nonecheck=True, binding=False, auto_pickle=False, emit_code_comments=False"
_CLOSURES = (ast.GeneratorExp, ast.Lambda, ast.FunctionDef, ast.Yield, ast.YieldFrom, ast.NamedExpr)
"""Cython cannot call a function directly if it holds one of these."""

Names = dict[str, ast.expr]


def _path(module: str, suffix: str = ".py") -> Path:
    return Path(*module.split(".")).with_suffix(suffix)


def _expression(text: str) -> ast.expr:
    return ast.parse(text, mode="eval").body


def _is_number(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp):
        return isinstance(node.op, ast.USub) and _is_number(node.operand)
    return isinstance(node, ast.Constant) and type(node.value) in (int, float)


def _pairs(target: ast.expr, value: ast.expr | None) -> Iterator[tuple[ast.expr, ast.expr | None]]:
    """Each thing that an assignment sets, with its value where that can be seen."""
    if not isinstance(target, ast.Tuple):
        yield target, value
        return
    parts = value.elts if isinstance(value, ast.Tuple) and len(value.elts) == len(target.elts) else None
    for place, part in enumerate(target.elts):
        yield from _pairs(part, parts[place] if parts else None)


def _names_not_called(statement: ast.stmt) -> Iterator[str]:
    called = {part.func for part in ast.walk(statement) if isinstance(part, ast.Call)}
    for part in ast.walk(statement):
        if isinstance(part, ast.Name | ast.Attribute) and part not in called:
            yield part.id if isinstance(part, ast.Name) else part.attr


class _Renamer(ast.NodeTransformer):
    """Puts in what a module's own names stand for."""

    def __init__(self, names: Names) -> None:
        self._names = names

    def visit_Name(self, node: ast.Name) -> ast.expr:
        meant = self._names.get(node.id, node)
        return ast.Name(meant.id, node.ctx) if isinstance(meant, ast.Name) else meant


class _Unannotator(ast.NodeTransformer):
    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.stmt:
        return ast.Assign([node.target], node.value, lineno=0) if node.value else ast.Pass()


class Translation:
    def __init__(self) -> None:
        self._body: list[ast.stmt] = []
        self._modules: dict[str, Names] = {}
        self._origins: dict[str, str] = {}
        """Where each name of the whole comes from. Two modules may use one name for two things."""
        self._findings = re.findall(r"cdef class (\w+)", _path(DETECTOR, ".pxd").read_text())
        self._attributes: dict[str, dict[str, str]] = {name: {} for name in self._findings}
        """For each class that is a C struct, the type of each attribute."""
        self._passed_around: set[str] = set()
        """The names that are used for more than a call."""
        self._add(FIRST_MODULE)

    def text(self) -> str:
        files = [*map(_path, self._modules), _path(DETECTOR, ".pxd")]
        digests = {
            str(path.relative_to("edge")): hashlib.sha256(path.read_bytes()).hexdigest() for path in files
        }
        head = [DIRECTIVES, "import cython", "from typing import Optional"]
        head.append(f"from cython.cimports.{DETECTOR} import {', '.join(self._findings)}")
        return "\n".join([*head, f"SOURCES = {digests!r}", *map(ast.unparse, self._body), ""])

    def _add(self, module: str) -> Names:
        if module not in self._modules:
            names: Names = {}
            statements = ast.parse(_path(module).read_text("utf-8")).body
            kept = [statement for statement in statements if self._bind(statement, module, names)]
            kept = [_Renamer(names).visit(statement) for statement in kept]
            self._passed_around |= {name for statement in kept for name in _names_not_called(statement)}
            classes = [each for each in kept if isinstance(each, ast.ClassDef) and self._claim(each)]
            for statement in kept:
                self._type(statement, statement in classes)
            self._body += [ast.fix_missing_locations(statement) for statement in kept]
            self._modules[module] = names
        return self._modules[module]

    def _unique(self, name: str, origin: str) -> str:
        while self._origins.setdefault(name, origin) != origin:
            name += "_"
        return name

    def _bind(self, statement: ast.stmt, module: str, names: Names) -> bool:
        """Notes what a top-level statement names. Returns whether it is still needed."""
        if isinstance(statement, ast.ImportFrom) and str(statement.module).startswith(PACKAGE):
            theirs = self._add(str(statement.module))
            names |= {alias.asname or alias.name: theirs[alias.name] for alias in statement.names}
            return False
        if isinstance(statement, ast.Import | ast.ImportFrom):
            source = getattr(statement, "module", "")
            statement.names = [
                a for a in statement.names if source != DETECTOR or a.name not in self._findings
            ]
            for alias in statement.names:
                own = alias.asname or alias.name
                names[own] = ast.Name(unique := self._unique(own, f"{source} {alias.name}"))
                alias.asname = alias.asname if unique == own else unique
            return bool(statement.names)
        if isinstance(statement, ast.FunctionDef | ast.ClassDef):
            names[statement.name] = ast.Name(unique := self._unique(statement.name, module))
            statement.name = unique
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            own = [node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)]
            value = statement.value and _Renamer(names).visit(_expression(ast.unparse(statement.value)))
            if value and _is_number(value) and len(own) == 1 and own[0].isupper():
                names[own[0]] = value
                return False
            names |= {name: ast.Name(self._unique(name, module)) for name in own}
        return not (isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant))

    def _claim(self, node: ast.ClassDef) -> bool:
        """Whether a class can be a C struct: not if it derives from a foreign one, such as NamedTuple."""
        if claimed := all(ast.unparse(base) in self._attributes for base in node.bases):
            self._attributes[node.name] = {}
        return claimed

    def _c_type(self, annotation: ast.expr | None) -> str:
        text = ast.unparse(annotation) if annotation else ""
        if text.removesuffix(" | None") in self._attributes:
            return text if text in self._attributes else f"Optional[{text.removesuffix(' | None')}]"
        return C_TYPES.get(text, "object")

    def _type(self, statement: ast.stmt, is_struct: bool) -> None:
        if isinstance(statement, ast.ClassDef):
            if is_struct:
                self._type_class(statement)
            for method in statement.body:
                if isinstance(method, ast.FunctionDef):
                    self._type_function(method, is_struct)
        elif isinstance(statement, ast.FunctionDef):
            self._type_function(statement, True)
        elif isinstance(statement, ast.AnnAssign):
            statement.annotation = _expression("object")

    def _type_function(self, node: ast.FunctionDef, may_be_direct: bool) -> None:
        given = node.args
        for argument in (*given.posonlyargs, *given.args, *given.kwonlyargs, given.vararg, given.kwarg):
            if argument and argument.annotation:
                gathers = argument in (given.vararg, given.kwarg)
                argument.annotation = None if gathers else _expression(self._c_type(argument.annotation))
        node.body = [_Unannotator().visit(statement) for statement in node.body]
        closes = any(isinstance(part, _CLOSURES) for statement in node.body for part in ast.walk(statement))
        is_plain = not (node.decorator_list or given.vararg or given.kwarg or given.kwonlyargs or closes)
        direct = may_be_direct and is_plain and not node.name.startswith("__")
        node.returns = _expression(self._c_type(node.returns)) if direct else None
        if direct:  # an entry for Python's callers doubles the code, and most private functions have none
            hidden = node.name.startswith("_") and node.name not in self._passed_around
            node.decorator_list.append(_expression("cython.cfunc" if hidden else "cython.ccall"))

    def _type_class(self, node: ast.ClassDef) -> None:
        fields = [statement for statement in node.body if isinstance(statement, ast.AnnAssign)]
        for field in fields:  # of a dataclass
            field.annotation = _expression(self._c_type(field.annotation))
        inherited = {
            name: kind for base in node.bases for name, kind in self._attributes[ast.unparse(base)].items()
        }
        known = self._attributes[node.name] = inherited | {ast.unparse(field.target): "" for field in fields}
        for method in [statement for statement in node.body if isinstance(statement, ast.FunctionDef)]:
            for name, kind in self._assigned_in(method):
                if name not in known:
                    known[name] = kind = kind.removeprefix("Optional[").removesuffix("]")
                    seen = "private" if name.startswith("_") else "public"
                    node.body[:0] = ast.parse(f"{name} = cython.declare({kind}, visibility={seen!r})").body
        node.decorator_list.append(_expression("cython.cclass"))

    def _assigned_in(self, method: ast.FunctionDef) -> Iterator[tuple[str, str]]:
        """Each attribute that is set, with the type that mypy would take from its first assignment."""
        arguments = {argument.arg: self._c_type(argument.annotation) for argument in method.args.args}
        statements = [part for part in ast.walk(method) if isinstance(part, ast.Assign | ast.AnnAssign)]
        for statement in sorted(statements, key=lambda part: part.lineno):
            for whole in statement.targets if isinstance(statement, ast.Assign) else [statement.target]:
                for target, value in _pairs(whole, statement.value):
                    if not (isinstance(target, ast.Attribute) and ast.unparse(target.value) == "self"):
                        continue
                    if isinstance(statement, ast.AnnAssign):
                        yield target.attr, self._c_type(statement.annotation)
                    elif isinstance(value, ast.Call):
                        yield target.attr, self._c_type(value.func)
                    elif value and (_is_number(value) or isinstance(value, ast.Constant)):
                        yield target.attr, C_TYPES.get(type(ast.literal_eval(value)).__name__, "object")
                    else:
                        yield target.attr, arguments.get(ast.unparse(value) if value else "", "object")


def write(path: Path) -> Path:
    """It leaves a file that is up to date alone, so that it is not compiled again."""
    text = Translation().text()
    if not path.exists() or path.read_text("utf-8") != text:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    return path
