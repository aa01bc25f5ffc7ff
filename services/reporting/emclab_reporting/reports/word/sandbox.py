"""Checks and fills templates, in a process with limits of time and memory that is given only the fields' values."""

import io
import itertools
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, get_args

from docx.oxml.ns import qn
from docxtpl import DocxTemplate
from jinja2 import TemplateError
from lxml import etree

from emclab.errors import BadInput
from emclab.names import Language, Text, Verdict
from emclab_reporting.reports import process
from emclab_reporting.reports.word import package
from emclab_reporting.reports.word.default import default_template
from emclab_reporting.reports.word.fields import FIELDS, PARTS, PICTURES, WITH_VERDICT
from emclab_reporting.reports.word.language import ENVIRONMENT
from emclab_reporting.reports.word.leftovers import contradictions

PROCESSOR_S = 20
PATIENCE_S = 120
MEMORY_BYTES = 400_000_000
MOST_PICTURES = 40

Answer = TypeVar("Answer")

_AROUND_A_PART = {qn(f"w:{name}") for name in ("document", "body", "sdt", "sdtContent")}
_NO_SECTIONS = Text(
    "The template has no {{ sections }}, so its reports hold no readings, method or instruments.",
    "テンプレートに {{ sections }} がないため、報告書に読み値、試験方法及び測定機器が記載されません。",
)
_NO_STANDARDS = Text(
    "The template has no {{ standards }}, though the statement of conformity refers to the standard named above it.",
    "適合性の表明は「上記規格」を参照しますが、テンプレートに {{ standards }} がありません。",
)


class Places:
    """Parts and pictures are too large for a sandbox. It prints a token in their place, which no user can guess."""

    def __init__(self) -> None:
        self.prefix = secrets.token_hex(12)
        self.tokens = {name: f"{self.prefix}:{name};" for name in PARTS + PICTURES}
        self.pattern = re.compile(f"{self.prefix}:(\\w+);")

    def of_parts(self, root: Any) -> dict[str, Any]:
        """The paragraph that each part is to replace."""
        found = {}
        for text in root.xpath(f".//text()[contains(., '{self.prefix}')]"):
            for name in self.pattern.findall(text):
                if name not in PARTS:
                    continue
                paragraph = next(text.getparent().iterancestors(qn("w:p")), None)
                if (
                    name in found
                    or paragraph is None
                    or _text(paragraph).strip() != self.tokens[name]
                    or not {each.tag for each in paragraph.iterancestors()} <= _AROUND_A_PART
                ):
                    raise _misplaced(name)
                found[name] = paragraph
        return found


def _misplaced(name: str) -> BadInput:
    return BadInput(
        f"The field {name} is out of place: put it once, in a paragraph of its own, and not in a table, text box, "
        "header or footer."
    )


def _text(element: Any) -> str:
    return "".join(each.text or "" for each in element.iter(qn("w:t")))


def check_template(content: bytes) -> tuple[bytes, list[Text]]:
    """The template as it is to be stored, and what its author may have overlooked."""
    return _in_sandbox(_check, content)


def fill(template: bytes | None, values: dict[str, Any], places: Places) -> bytes:
    """None is the default template. It is emclab's own, so it needs no process to hold it in."""
    return _in_sandbox(_fill, template, values, places) if template else _fill(default_template(), values, places)


def _in_sandbox(work: Callable[..., Answer], *args: object) -> Answer:
    try:
        answer: Answer = process.run((_limited, (work, args, PROCESSOR_S), {}), PATIENCE_S)
    except (TimeoutError, process.Killed):
        raise _too_costly() from None
    return answer


def _too_costly() -> BadInput:
    return BadInput(
        f"The template takes more than {PROCESSOR_S} s or {MEMORY_BYTES // 1_000_000} MB to fill: make it simpler."
    )


def _limited(work: Callable[..., Answer], args: tuple[object, ...], processor_s: int) -> Answer:
    if sys.platform != "win32":
        import resource

        for kind, most in ((resource.RLIMIT_CPU, processor_s), (resource.RLIMIT_AS, MEMORY_BYTES)):
            with suppress(ValueError):  # A lower limit is in force already, or the system has no such limit.
                resource.setrlimit(kind, (most, most))
    return _with_errors_explained(work, args)


def _with_errors_explained(work: Callable[..., Answer], args: tuple[object, ...]) -> Answer:
    try:
        return work(*args)
    except BadInput:
        raise
    except MemoryError:
        raise _too_costly() from None
    except (TemplateError, TypeError) as error:
        raise BadInput(f"The template uses a field in a way that it cannot be used ({error}): correct it.") from None
    except Exception as error:  # python-docx and docxtpl have no error of their own for a part that is amiss.
        raise package.not_word() from error


class _Template(DocxTemplate):  # type: ignore[misc]
    def __init__(self, content: bytes) -> None:
        super().__init__(io.BytesIO(content))
        self.patch_xml = cache(super().patch_xml)

    def render_xml_part(self, *args: object) -> str:
        """docxtpl would drop what it cannot parse, and say nothing."""
        xml: str = super().render_xml_part(*args)
        try:
            etree.fromstring(xml.encode())
        except etree.XMLSyntaxError:
            raise BadInput(
                "An if or a for of the template ends in another cell or kind of paragraph than it begins in: "
                "use the tags for whole rows or whole paragraphs."
            ) from None
        return xml


def _fill(content: bytes, values: dict[str, Any], places: Places) -> bytes:
    template, output = _Template(content), io.BytesIO()
    template.render(values | places.tokens, ENVIRONMENT)
    main, printed = template.docx.part, []
    places.of_parts(main.element)
    for part in main.package.iter_parts():
        if part.content_type.endswith("+xml") and places.prefix.encode() in part.blob:
            root = etree.fromstring(part.blob)
            in_text = places.pattern.findall(_text(root))
            allowed = PARTS + PICTURES if part is main else PICTURES if root.tag[-3:] in ("hdr", "ftr") else ()
            for name in places.pattern.findall("".join(root.itertext())):
                if name not in allowed or name not in in_text:
                    raise _misplaced(name)
            printed += in_text
    if len(printed) > MOST_PICTURES:
        raise BadInput(f"The template prints the logo or the mark more than {MOST_PICTURES} times: repeat less.")
    template.save(output)
    return package.checked(output.getvalue())  # Its tags could have pieced together what was refused whole.


def _check(content: bytes) -> tuple[bytes, list[Text]]:
    content, places = package.checked(content), Places()
    template, warnings, said = _Template(content), [], []
    template.render_init()
    for number, (state, values) in enumerate(_trials()):
        if number < len(get_args(Language)):
            _fill(content, values, places)
        body = etree.fromstring(template.build_xml(values | places.tokens, ENVIRONMENT))
        found = places.of_parts(body)
        if not found.keys() & set(WITH_VERDICT):
            raise BadInput(
                f"The template leaves out the verdict when {state}: put the field conformity or front_page "
                "in a paragraph of its own, outside any if."
            )
        if "sections" not in found:
            warnings.append(_NO_SECTIONS)
        parts = [body]
        for kind in (template.HEADER_URI, template.FOOTER_URI):
            made = template.build_headers_footers_xml(values | places.tokens, kind, ENVIRONMENT)
            parts += [etree.fromstring(xml) for _, xml in made]
        said.append((values, "\n".join(_text(each) for part in parts for each in part.iter(qn("w:p")))))
        if "front_page" not in found and values["standards"].lower() not in said[-1][1].lower():
            warnings.append(_NO_STANDARDS)
    return content, list(dict.fromkeys([*warnings, *contradictions(said)]))


def _trials() -> Iterator[tuple[str, dict[str, Any]]]:
    """The values of a report in each state and language. A text holds its own name."""
    named: dict[str, Any] = {field.name: f"[{field.name}]" for field in FIELDS}
    named |= {field.name: [{name: name for name in field.columns}] * 3 for field in FIELDS if field.kind == "list"}
    either = (False, True)
    for pending, draft, simulated, verdict, language in itertools.product(
        either, either, either, get_args(Verdict), get_args(Language)
    ):
        if not pending or (draft and verdict == "incomplete"):
            state = {
                "language": language,
                "verdict_code": verdict,
                "draft": draft,
                "pending": pending,
                "simulated": simulated,
            }
            yield ", ".join(f"{name}={value}" for name, value in state.items()), named | state
