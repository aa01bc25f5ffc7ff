"""The record of a validation, for the assessor."""

import hashlib
import json
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from pathlib import Path

import emclab
from emclab.names import RULES_VERSION, Language, Text
from emclab.standards import BUILT_IN, load_limit_set
from emclab_cli.validation.example import TOLERANCE, TOPICS, Example, Topic, Value
from emclab_cli.validation.formulas import formula_examples
from emclab_cli.validation.japanese import translated
from emclab_cli.validation.judging import judging_examples
from emclab_cli.validation.limits import limit_examples
from emclab_reporting.reports import blocks
from emclab_reporting.reports.blocks import Badge, Banner, Cell, Code, Column, Fields, Paragraph, Section, Table

_AGREES, _DIFFERS = Badge(Text("Agrees", "一致"), "pass"), Badge(Text("Differs", "不一致"), "fail")
_SCOPE = Text(
    "Each example was run on the installed software. Its expected values come from the clause or the arithmetic that "
    f"it names, and a figure agrees if it is within {TOLERANCE}. The readings are invented. The examples do not cover "
    "instruments, their drivers and files, or the laboratory's own limit files. Agreement with a limit that is marked "
    "unconfirmed does not confirm it.",
    "各例はインストール済みのソフトウェアで実行しました。期待値は各例に示す箇条または計算によるもので、"
    f"差が {TOLERANCE} 以内なら一致とします。読み値は架空のものです。測定器とそのドライバ・ファイル、"
    "試験所独自の許容値ファイルは対象外です。未確認の許容値は、一致しても確認済みにはなりません。",
)
_KEY = Text(
    "In the inputs, [1, 44] is a reading of 44 at 1 MHz, in dBµV unless a unit is given. A trace is either a list of "
    "finals, or a scan of noise within 0.5 dB of its floor with lines on it. Margin is limit minus level.",
    "入力の [1, 44] は 1 MHz での読み値 44 を表し、単位の指定がなければ dBµV です。トレースは最終測定値 (finals) "
    "の一覧か、floor ±0.5 dB の雑音に lines を加えた掃引です。マージンは許容値からレベルを引いた値です。",
)


@dataclass(frozen=True)
class Record:
    agrees: bool
    made_at: datetime
    # What was validated, and on what.
    software: Mapping[str, str]
    examples: list[Example]


def validate() -> Record:
    examples = [*judging_examples(), *formula_examples(), *limit_examples()]
    software = {
        "emclab": f"{version('emclab')}, rules version {RULES_VERSION}",
        "Python": f"{platform.python_version()}, NumPy {version('numpy')}, SciPy {version('scipy')}",
        "System": f"{platform.node()}, {platform.platform()}",
        "Rules (SHA-256)": _sha256_of_rules(),
        **{name: load_limit_set(name).id.sha256 for name in BUILT_IN},
    }
    made_at = datetime.now().astimezone().replace(microsecond=0)
    return Record(all(each.agrees for each in examples), made_at, software, examples)


def _sha256_of_rules() -> str:
    """Two builds may bear one version number, and this tells them apart."""
    files = sorted(Path(emclab.__file__).parent.rglob("*.py"), key=Path.as_posix)
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()


def as_pdf(record: Record, language: Language) -> bytes:
    from emclab_reporting.reports.pdf import write_pdf

    count, differing = len(record.examples), [each for each in record.examples if not each.agrees]
    agreeing = count - len(differing)
    outcome = Text(
        f"{agreeing} of {count} worked examples agree.", f"計算例 {count} 件中 {agreeing} 件が一致しました。"
    )
    facts: list[tuple[Text, Cell]] = [(translated(name), Code(value)) for name, value in record.software.items()]
    line = "_" * 40
    signatures = Fields([(Text("Reviewed by", "確認者"), line), (Text("Date and signature", "日付・署名"), line)])
    sections = [Section(Text("Examples that differ", "一致しない例"), [_table(differing)])] if differing else []
    sections += [Section(title, [_table(of_topic(record, topic))]) for topic, title in TOPICS.items()]
    document = blocks.Document(
        title=Text("Record of software validation", "ソフトウェア妥当性確認記録"),
        identity=f"emclab {version('emclab')}, {record.made_at:%Y-%m-%d %H:%M %Z}",
        subject="ISO/IEC 17025, 7.11",
        marks=[] if record.agrees else [Text("VALIDATION FAILED", "妥当性確認 不合格")],
        front=[
            Banner(_AGREES if record.agrees else _DIFFERS, outcome, []),
            Paragraph(_SCOPE),
            Paragraph(_KEY),
            Fields(facts),
            signatures,
        ],
        sections=sections,
        contents=True,
    )
    return write_pdf(document, language, {})


def of_topic(record: Record, topic: Topic) -> list[Example]:
    return [each for each in record.examples if each.topic == topic]


def _table(examples: list[Example]) -> Table:
    headings = (
        Text("Example, source and inputs", "例・根拠・入力"),
        Text("Expected", "期待値"),
        Text("Obtained", "結果"),
        Text("Outcome", "判定"),
    )
    rows: list[list[Cell]] = [
        [
            blocks.joined(each.title, translated(each.reference), inputs_in_words(each), by="\n"),
            _values(each.expected),
            # In the same order, to be read side by side.
            _values({name: each.obtained[name] for name in (*each.expected, *each.obtained) if name in each.obtained}),
            _AGREES if each.agrees else _DIFFERS,
        ]
        for each in examples
    ]
    return Table([Column(heading) for heading in headings], rows)


def _values(values: Mapping[str, Value]) -> Text:
    lines = translated("\n".join(values_in_words(values)))
    return Text(lines.en.replace(" ", "\xa0"), lines.ja.replace(" ", "\xa0"))


def inputs_in_words(example: Example) -> str:
    return json.dumps(example.inputs, ensure_ascii=False)[1:-1].replace('"', "")


def values_in_words(values: Mapping[str, Value]) -> list[str]:
    return [
        f"{name}: {f'{value:.2f}' if isinstance(value, int | float) else value or 'none'}"
        for name, value in values.items()
    ]
