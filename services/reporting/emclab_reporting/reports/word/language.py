"""The part of Jinja that a template may use: fields, `if`, `for` and a few filters. All that it prints is text."""

import difflib
import re
from functools import cache
from typing import Any

from jinja2 import StrictUndefined, Template, TemplateSyntaxError, meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment
from markupsafe import Markup, escape

from emclab.errors import BadInput
from emclab_reporting.reports.word.fields import FIELDS, PARTS, PICTURES
from emclab_reporting.reports.word.package import MAX_XML_BYTES

_NODES = (
    *(nodes.Output, nodes.TemplateData, nodes.Const, nodes.Name, nodes.Getattr, nodes.Filter, nodes.For, nodes.If),
    *(nodes.CondExpr, nodes.Compare, nodes.Operand, nodes.And, nodes.Or, nodes.Not, nodes.List, nodes.Tuple),
)
_FILTERS = ("upper", "lower", "length")
_NAMES = [field.name for field in FIELDS]
_COLUMNS = ["index", "first", "last", *(column for field in FIELDS for column in field.columns)]


def _as_text(value: object) -> Markup:
    """docxtpl reads {_{ in what was printed as its own escape, so an underscore is written by its number."""
    return Markup(str(escape(str(value))).replace("_", "&#95;"))


class _LimitedTemplate(Template):
    def render(self, *args: Any, **options: Any) -> str:
        pieces, size = [], 0
        for piece in self.generate(*args, **options):
            pieces.append(piece)
            if (size := size + len(piece)) > MAX_XML_BYTES:
                raise BadInput(f"The template makes more than {MAX_XML_BYTES // 1_000_000} MB of text: repeat less.")
        return "".join(pieces)


class _Environment(ImmutableSandboxedEnvironment):
    template_class = _LimitedTemplate

    def from_string(self, source: Any, *_: Any, **__: Any) -> Template:
        return _compiled(source)


ENVIRONMENT = _Environment(autoescape=True, undefined=StrictUndefined, finalize=_as_text)
ENVIRONMENT.globals.clear()


@cache
def _compiled(source: str) -> Template:
    def near(line: int) -> str:
        """docxtpl gives each paragraph a line."""
        return "".join(re.sub("<[^>]*>", "", each) for each in source.split("\n")[line - 1 : line])[:120]

    try:
        tree = ENVIRONMENT.parse(source)
    except TemplateSyntaxError as error:
        raise BadInput(
            f'The template cannot be read at "{near(error.lineno)}" ({error.message}): correct it.'
        ) from None
    for node in tree.find_all(nodes.Node):
        if not isinstance(node, _NODES) or (isinstance(node, nodes.Filter) and node.name not in _FILTERS):
            raise BadInput(
                f'The template does more at "{near(node.lineno or 0)}" than it may: use only fields, if, for, '
                "comparisons, and the filters upper, lower and length."
            )
        if isinstance(node, nodes.Getattr) and node.attr not in _COLUMNS:
            raise _unknown(node.attr, _COLUMNS)
        for child in node.iter_child_nodes():
            if isinstance(child, nodes.Name) and child.name in PARTS + PICTURES and not isinstance(node, nodes.Output):
                raise BadInput(f"The field {child.name} cannot be tested or changed: write it alone in its braces.")
    for name in sorted(meta.find_undeclared_variables(tree) - {*_NAMES}):
        raise _unknown(name, _NAMES)
    return ImmutableSandboxedEnvironment.from_string(ENVIRONMENT, tree)


def _unknown(name: str, known: list[str]) -> BadInput:
    for meant in difflib.get_close_matches(name, known, 1):
        return BadInput(f"The template uses {name}, which is no field: did you mean {meant}?")
    return BadInput(f"The template uses {name}, which is no field: take a name from the list of fields.")
