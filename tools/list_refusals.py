"""Print the refusals that have no Japanese yet, as lines to fill in and add to reporting's refusals/ja.json.

Example: .venv/bin/python -m tools.list_refusals

It reads the source. From each place that makes a refusal it follows variables, constants and the module's own
functions back to text. Each text becomes a template, with {0}, {1} and so on for what an f-string fills in.
"""

import ast
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
CATALOGUE = ROOT / "services/reporting/emclab_reporting/refusals/ja.json"

_ANSWERED_BY_ANY_MODULE = {"HTTPException", "Unavailable", "DiskFull"}
_REFUSALS = {*_ANSWERED_BY_ANY_MODULE, "BadInput", "ValueError", "FieldError", "at_field", "Answer", "ManualAnswer"}
# The checks of emclab.validation, which take a field's name, an exception's own constructor, and a lab file's faults.
_PASSES_TEXT_ON = re.compile(r"check_(range|frequency|text|label|choice|count|unique)$|__init__$|faults\.append$")
# What else these refuse is said at a terminal or in a log, and never to a page.
_NOT_FOR_PAGES = re.compile(
    r"emclab_common/(bus/|store/|identity|secret|service|settings|tls|migrate|http/ports)"
    r"|emclab_gateway/(app|drivers/|simulator/|procedures/|folder|identity|chamber/(terminal|simulated))"
    r"|emclab_scheduler/planning/|emclab_reporting/(settings|freshness|auth/single_sign_on)|emclab/__init__"
)
_PROSE = re.compile(r"[A-Za-z]{2}[,:;.]? +(\{\d+\} +)?[A-Za-z]|^ ?[a-z]{2,} \{|\} [a-z]{2,}\b")
# Japanese already, or a regular expression.
_NO_ENGLISH = re.compile("[ぁ-ヿ一-鿿|]")

Function = ast.FunctionDef | ast.AsyncFunctionDef


@cache
def modules() -> dict[str, ast.Module]:
    paths = sorted([*ROOT.glob("libs/**/*.py"), *ROOT.glob("services/**/*.py")])
    return {path.relative_to(ROOT).as_posix(): ast.parse(path.read_bytes()) for path in paths}


def template_of(node: ast.AST) -> str | None:
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        return node.value.strip()
    if not isinstance(node, ast.JoinedStr):
        return None
    numbers = iter(range(len(node.values)))
    return "".join(str(e.value) if isinstance(e, ast.Constant) else f"{{{next(numbers)}}}" for e in node.values).strip()


def refusals() -> dict[str, str]:
    """Each template, with the place where it is written."""
    found: dict[str, str] = {}
    for path, module in modules().items():
        for scope in _functions(module):
            for call in _refusing(scope, for_pages=not _NOT_FOR_PAGES.search(path)):
                for node in _sources(call, scope, module, set()):
                    if (text := template_of(node)) and _PROSE.search(text) and not _NO_ENGLISH.search(text):
                        found.setdefault(text, f"{path}:{node.lineno}")
    return found


def _refusing(scope: ast.AST, *, for_pages: bool) -> Iterator[ast.expr]:
    for node in _nodes(scope):
        if isinstance(node, ast.Raise) and isinstance(node.exc, ast.Call) and for_pages:
            if _name(node.exc) not in ("LookupError", "RuntimeError", "OSError", "AssertionError", "TypeError"):
                yield node.exc
        elif isinstance(node, ast.Call) and _name(node) in (_REFUSALS if for_pages else _ANSWERED_BY_ANY_MODULE):
            yield node
        elif for_pages and isinstance(node, ast.Call) and node.args and _PASSES_TEXT_ON.search(ast.unparse(node.func)):
            yield node.args[0]
        elif (
            for_pages
            and isinstance(node, ast.Yield)
            and "Fault" in ast.unparse(getattr(scope, "returns", None) or node)
        ):
            yield node


def _name(call: ast.Call) -> str:
    return call.func.id if isinstance(call.func, ast.Name) else getattr(call.func, "attr", "")


def _sources(node: ast.AST, scope: ast.AST, module: ast.Module, seen: set[ast.AST]) -> Iterator[ast.expr]:
    """The texts that can end up in the value of this expression."""
    if node in seen:
        return
    seen.add(node)
    parts: list[ast.AST] = []
    match node:
        case ast.Constant():
            yield node
        case ast.JoinedStr():
            yield node
            parts = [each.value for each in node.values if isinstance(each, ast.FormattedValue)]
        case ast.Name():
            parts = [*_values(scope).get(node.id, ()), *_values(module).get(node.id, ()), *_constant(node.id)]
            for argument, caller in _passed(node.id, scope, module):
                yield from _sources(argument, caller, module, seen)
        case ast.IfExp():
            parts = [node.body, node.orelse]
        case ast.Call():
            for function in _functions(module, _name(node)):
                for returned in (each for each in _nodes(function) if isinstance(each, ast.Return | ast.Yield)):
                    yield from _sources(returned, function, module, seen)
            parts = [*node.args, *node.keywords, *([node.func.value] if isinstance(node.func, ast.Attribute) else [])]
            if _name(node) in ("replace", "removeprefix"):
                parts = parts[-1:]
            if _name(node) in ("compile", "search", "match", "fullmatch", "findall", "finditer", "split", "sub"):
                parts = []
        case ast.Attribute():
            parts = _constant(node.attr)
        case ast.Compare():
            pass
        case _:
            parts = list(ast.iter_child_nodes(node))
    for part in parts:
        yield from _sources(part, scope, module, seen)


@cache
def _nodes(scope: ast.AST) -> list[ast.AST]:
    return list(ast.walk(scope))


@cache
def _functions(module: ast.Module, name: str | None = None) -> list[Function]:
    if name is not None:
        return [function for function in _functions(module) if function.name == name]
    return [node for node in ast.walk(module) if isinstance(node, Function)]


@cache
def _values(scope: ast.AST) -> dict[str, list[ast.AST]]:
    """What each name is given anywhere in a function, or at the top level of a module."""
    values: dict[str, list[ast.AST]] = defaultdict(list)
    for node in scope.body if isinstance(scope, ast.Module) else _nodes(scope):
        if isinstance(node, ast.Assign | ast.AnnAssign | ast.AugAssign | ast.NamedExpr) and node.value:
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            for name in _names_in(*targets):
                values[name].append(node.value)
        elif isinstance(node, ast.For | ast.comprehension):
            for name in _names_in(node.target):
                values[name].append(node.iter)
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute) and node.func.attr == "append":
            values[ast.unparse(node.func.value)] += node.args
    return values


def _names_in(*targets: ast.expr) -> set[str]:
    return {each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name)}


@cache
def _constant(name: str) -> list[ast.AST]:
    """The value of a public constant, in whichever module it is defined."""
    public = name.isupper() and not name.startswith("_")
    return [value for module in modules().values() if public for value in _values(module).get(name, ())]


def _passed(name: str, scope: ast.AST, module: ast.Module) -> Iterator[tuple[ast.AST, Function]]:
    """What the module's own calls give for this parameter, and who calls."""
    if not isinstance(scope, Function):
        return
    parameters = [each.arg for each in scope.args.args if each.arg not in ("self", "cls")]
    if name not in parameters:
        return
    for caller in _functions(module):
        for call in (node for node in _nodes(caller) if isinstance(node, ast.Call) and _name(node) == scope.name):
            given = dict(zip(parameters, call.args, strict=False)) | {each.arg: each.value for each in call.keywords}
            if name in given:
                yield given[name], caller


if __name__ == "__main__":
    known = json.loads(CATALOGUE.read_bytes())
    for english in sorted(refusals().keys() - known.keys()):
        print(f'  {json.dumps(english, ensure_ascii=False)}: "",')
