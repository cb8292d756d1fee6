"""Rewrites firmware so that it takes less of a board's heap, and does the same.

A board keeps every distinct name of the loaded code, and an entry for every global. So that the source can afford long
names and shared constants, its compiled form goes without these:

- whatever serves only CPython and the type checker;
- integer constants, whose values are put where they are used;
- the names of parameters that no call spells out, and of data that is private to one module.

Functions and classes keep their names, for tracebacks. So does everything that other code could reach by name.
"""

import ast
import contextlib
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

_PORTABLE = "microfix.core.portable"
_KNOWN_TO_THE_COMPILER = ("TYPE_CHECKING", "const", "micropython", "ptr8", "ptr32")
_PUBLIC_API = ("microfix.core.fix", "microfix.receiver", "microfix.settings")  # users may spell out their parameters

_WORD = re.compile(r"[A-Za-z_]\w*")
_SPELLED_OUT = re.compile(r"""\b(\w+)=(?!=)|["'](\w+)["']""")  # a keyword argument, or a string for getattr or **
_LOOKED_UP = re.compile(r"\.([A-Z][A-Z0-9_]*)\b|\b([A-Z][A-Z0-9_]*) as ")  # as module.NAME, or under another name
_CONSTANT = re.compile(r"_?[A-Z][A-Z0-9_]*")
_IMPORT = re.compile(r"^ *from (microfix[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ASSIGNMENT = re.compile(rf"^({_CONSTANT.pattern}) = (.*)", re.MULTILINE)
_PRIVATE = re.compile(r"_[A-Za-z]\w*")


@dataclass(frozen=True)
class Plan:
    """All that the rewriting of one module depends on besides its source."""

    constants: dict[str, int]
    private: list[str]  # names that no other code mentions
    kept_parameters: list[str]


def plans(sources: Mapping[str, str], outside: str) -> dict[str, Plan]:
    """For each module, by dotted name. `outside` is other code that will run beside them."""
    everything = "\n".join([*sources.values(), outside])
    words = {module: set(_WORD.findall(source)) for module, source in sources.items()}
    outside_words = set(_WORD.findall(outside))
    mentions = Counter(word for group in [*words.values(), outside_words] for word in group)
    spelled_out = _found(_SPELLED_OUT, everything)
    reached = spelled_out | outside_words | _found(_LOOKED_UP, everything)
    known: dict[str, dict[str, int]] = {}
    return {
        module: Plan(
            {name: value for name, value in _constants(module, sources, known).items() if name not in reached},
            sorted(word for word in own - spelled_out if _PRIVATE.fullmatch(word) and mentions[word] == 1),
            sorted(own if module in _PUBLIC_API else own & spelled_out),
        )
        for module, own in words.items()
    }


def _found(pattern: re.Pattern[str], text: str) -> set[str]:
    return {"".join(groups) for groups in pattern.findall(text)}


def _constants(module: str, sources: Mapping[str, str], known: dict[str, dict[str, int]]) -> dict[str, int]:
    """The integers with capital names that a module imports or defines."""
    if module in known:
        return known[module]
    source, values = sources.get(module, ""), {}
    for origin, names in _IMPORT.findall(source):
        for name in filter(_CONSTANT.fullmatch, _WORD.findall(names)):
            if name in _constants(origin, sources, known):
                values[name] = known[origin][name]
    for name, expression in _ASSIGNMENT.findall(source):
        with contextlib.suppress(NameError, SyntaxError):  # anything but one line of arithmetic on constants
            value = eval(expression, {"__builtins__": {}, "const": lambda value: value, **values})
            if type(value) is int:
                values[name] = value
    known[module] = values
    return values


class _Inliner(ast.NodeTransformer):
    def __init__(self, constants: dict[str, int]) -> None:
        self.constants = constants

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        return (node.orelse or ast.Pass()) if ast.unparse(node.test) == "TYPE_CHECKING" else node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> ast.AST:
        unwanted = {*self.constants, *(_KNOWN_TO_THE_COMPILER if node.module == _PORTABLE else ())}
        node.names = [alias for alias in node.names if (alias.asname or alias.name) not in unwanted]
        return node if node.names else ast.Pass()

    def visit_Assign(self, node: ast.Assign) -> ast.AST:
        return ast.Pass() if ast.unparse(node.targets[0]) in self.constants else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        return ast.parse(str(self.constants[node.id]), mode="eval").body if node.id in self.constants else node


def _rename(nodes: list[ast.AST], names: list[str], prefix: str) -> None:
    """Give short names, the same few in every module. A name that some def, class or import binds is left alone."""
    bound = {getattr(node, field, None) for node in nodes for field in ("name", "asname")}
    short = {name: f"{prefix}{number}" for number, name in enumerate(name for name in names if name not in bound)}
    for node in nodes:
        if isinstance(node, ast.Name):
            node.id = short.get(node.id, node.id)
        elif isinstance(node, ast.arg):
            node.arg = short.get(node.arg, node.arg)
        elif isinstance(node, ast.Global | ast.Nonlocal):
            node.names = [short.get(name, name) for name in node.names]
        elif isinstance(node, ast.Attribute):
            node.attr = short.get(node.attr, node.attr)


def _shorten_private_data(tree: ast.Module, private: list[str]) -> None:
    nodes = list(ast.walk(tree))
    # Another module uses the same short names, so they must not meet on an object: a subclass's, or a stranger's.
    inherits = any(isinstance(node, ast.ClassDef) and node.bases for node in nodes)
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    shared = {node.attr for node in attributes if inherits or ast.unparse(node.value) != "self"}
    present = {node.attr for node in attributes} | {node.id for node in nodes if isinstance(node, ast.Name)}
    _rename(nodes, [name for name in private if name in present - shared], "_0")


def _shorten_parameters(scope: ast.Module | ast.ClassDef, kept: list[str]) -> None:
    for node in scope.body:
        if isinstance(node, ast.ClassDef):
            _shorten_parameters(node, kept)
        elif isinstance(node, ast.FunctionDef):
            inside = [part for statement in node.body for part in ast.walk(statement)]
            names = [parameter.arg for parameter in node.args.args if parameter.arg not in (*kept, "self")]
            _rename([*node.args.args, *(part for part in inside if not isinstance(part, ast.Attribute))], names, "_1")


def compacted(source: str, plan: Plan) -> str:
    tree = _Inliner(plan.constants).visit(ast.parse(source))
    _shorten_private_data(tree, plan.private)
    _shorten_parameters(tree, plan.kept_parameters)
    return ast.unparse(tree)
