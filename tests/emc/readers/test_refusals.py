"""Every refusal of the table reader, and each way of following its advice. The figures are made up."""

import ast
import traceback
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from emclab import readers
from emclab.errors import BadInput
from emclab.readers import ReadOptions, read, sheet
from tests.emc.readers.samples import FIELDFOX, xlsx
from tests.emc.readers.test_reports import LEVELS, NAMED, ROWS, SUMS

# Instruments' own formats, containers, and what is built on the reader. Any other module's refusals need a case.
ELSEWHERE = {*readers._FORMATS, "workbook", "calibration", "budget", "preview"} - {"table"}
# No table reaches these: they open paths, decode settings files, and cut instruments' exports into sections.
NOT_OF_TABLES = {"load", "decode", "sections", "only_section"}

HEAD, BODY = "MHz,QP (dBuV)\n", "0.6,40.6\n1.2,45.4\n7.5,43.7\n"
GOOD, RESULTS = HEAD + BODY, SUMS + ROWS
CELLS = [["MHz", "QP (dBuV)"], [0.6, 40.6], [1.2, 45.4], [7.5, 43.7]]
NAME_THEM = "name the columns in their order"


@dataclass
class Case:
    """`ways` are a mended file, a pair of texts to replace in this one, or further options."""

    content: str | bytes
    advice: str
    ways: list
    options: dict = field(default_factory=dict)
    covering_hz: tuple | None = None
    expected: list = field(default_factory=lambda: LEVELS)

    def read(self, way=None):
        content = (
            way if isinstance(way, str | bytes) else self.content.replace(*way) if isinstance(way, tuple) else None
        )
        content = content or self.content
        options = ReadOptions(**self.options | (way if isinstance(way, dict) else {}))
        return read(content if isinstance(content, bytes) else content.encode(), options, covering_hz=self.covering_hz)


def changed(old, new, advice, *ways, **more):
    """A sound table with one slip. The first way is to undo it."""
    return Case(GOOD.replace(old, new), advice, [GOOD, *ways], **more)


def swapped(one, other):
    return RESULTS.replace(one, "\0").replace(other, one).replace("\0", other)


def beside(heading, *cells):
    """The sound table with further columns."""
    return "".join(f"{line},{cell}\n" for line, cell in zip(GOOD.splitlines(), [heading, *cells], strict=True))


def named(content, cause, columns, *ways, **more):
    return Case(content, f"{cause}.*{NAME_THEM}", [{"columns": columns}, *ways], **more)


SWEEP = [(0.15, "", 40.5), (1, "", 57.25), (30, "", 20.75)]
TOO_LONG = "".join(f"{i},30\n" for i in range(8, 400))
CASES = [
    # The file.
    Case(" ,\n", "empty: export or copy it again", [GOOD]),
    Case(b"%PDF-1.7", "copy its table into a spreadsheet, and save that as CSV or XLSX", [GOOD, xlsx({"A": CELLS})]),
    Case(b"\x01\x02" * 9, "not a text file or a workbook: export the trace as CSV", [GOOD]),
    changed("1.2", "\0" * 20, "blanked out: export it again"),
    Case(GOOD + "\n" * 30_000, "rows or .* export it in several bands", [GOOD]),
    Case(GOOD + TOO_LONG, "values: export fewer traces", [GOOD]),
    Case(GOOD[:-4], "cut off: copy the file again", [GOOD]),
    Case(
        GOOD[:-4],
        "if it is whole, end it with a line break",
        [GOOD[:-4] + "\n"],
        expected=[*LEVELS[:2], (7.5, "qp", 4)],
    ),
    Case("Points,4\n" + GOOD, "declares 4 points .* copy it again", ["Points,3\n" + GOOD]),
    Case(xlsx({"A": [["Dear lab"]]}), "put them in columns, under a heading", [xlsx({"A": CELLS})]),
    Case(
        xlsx({"A": [[*row, cell] for row, cell in zip(CELLS, ["AV (dBuV)", 0, 0, 0], strict=True)]}),
        "only zeros.* or delete the column",
        [xlsx({"A": CELLS})],
    ),
    Case(FIELDFOX, "do not name them", [{"columns": None}], {"columns": "MHz,QP"}, expected=SWEEP),
    Case(FIELDFOX.replace("UNIT Hz", "UNIT s"), "export a trace over frequency", [FIELDFOX], expected=SWEEP),
    # Where the table is.
    Case("Dear lab,\nhere is the scan.\n", "no rows .* export the trace as CSV", [GOOD]),
    Case("MHz,0.6,1.2,7.5\nQP (dBuV),40.6,45.4,43.7\n", "transpose the table", [GOOD]),
    Case("0.6,40.6\nMHz,QP (dBuV)\n1.2,45.4\n7.5,43.7\n", "move the heading to the top", [GOOD]),
    Case(GOOD * 202, "save the table on its own", [GOOD]),
    Case("1," * 300 + "1\n" + "2," * 300 + "2\n", "put each frequency on a row of its own", [GOOD]),
    Case(
        HEAD + "0.6,40.6\n\nMHz,Second\n1.2,45.4\n7.5,43.7\n",
        r"head its columns like QP \(dBuV\)",
        [("Second", "QP (dBuV)")],
    ),
    Case(GOOD + "\nMHz,Second\n1,2\n3,4\n", "or delete it", [GOOD]),
    Case("Start (MHz),Stop (MHz),QP (dBuV)\n0.5,5,56\n", "bands.* one frequency to a row", [GOOD]),
    Case(HEAD + "0.5 - 5,56\n5 - 30,60\n", "bands.* one frequency to a row", [GOOD]),
    changed("1.2", "1-2", "line 3 .* is a band.* one frequency to a row"),
    # A row.
    changed(
        "1.2,45.4",
        "1,2,45,4",
        "line 3 .* mend the row, or save .* another separator",
        HEAD.replace(",", ";") + "0,6;40,6\n1,2;45,4\n7,5;43,7\n",
    ),
    changed("1.2", "1.2 dB", "line 3 is no frequency: mend the row"),
    changed("1.2", "l.2", "line 3 .* no readable frequency: mend"),
    Case(GOOD + ",50\n", "line 5 .* or delete the row", [GOOD]),
    changed("1.2", "#1.2", "line 3 .* remove the mark"),
    Case(GOOD + "! 9,50\n", "line 5 .* or delete the row", [GOOD]),
    changed("45.4", ">45", "line 3 is not a number: write the figure"),
    Case(
        "MHz QP(dBuV) AV(dBuV)\n0.6 40.6 ?\n1.2 45.4 ?\n7.5 43.7 ?\n",
        "--- if nothing was measured",
        [("?", "---")],
    ),
    Case(
        "MHz QP(dBuV) Height\n0.6 40.6 1\n1.2 45.4\n7.5 43.7 2\n",
        "line 3 .* write --- in its place, or put tabs",
        [("45.4", "45.4 ---"), (" ", "\t")],
    ),
    Case("MHz,Loss (dB)\n1,<0.1\n9,2\n", "line 2 .* write the value", [("<", "")], expected=[(1, "", 0.1), (9, "", 2)]),
    Case(
        "MHz,Level (dBuV),Detector\n0.6,40.6,QP\n1.2,45.4,Pass\n7.5,43.7,QP\n",
        "write PK, QP or AV in its place",
        [("Pass", "QP")],
    ),
    # Units.
    Case(
        "Freq,QP (dBuV)\n600 kHz,40.6\n1.2,45.4\n7.5 MHz,43.7\n",
        "give each one, or put it in the heading",
        [("1.2", "1.2 MHz"), ("Freq", "Freq (MHz)")],
    ),
    Case(
        "MHz,QP\n0.6,40.6 dBuV\n1.2,-61.6 dBm\n7.5,43.7 dBuV\n",
        "line 3: keep one unit to a column",
        [("-61.6 dBm", "45.4 dBuV")],
    ),
    Case(
        "MHz,QP,\n0.6,40.6,dBuV\n1.2,-61.6,dBm\n7.5,43.7,dBuV\n",
        "row to row: keep one unit to a column",
        [("-61.6,dBm", "45.4,dBuV")],
    ),
    Case(GOOD.replace("dBuV", "dBm").replace("45.4", "45.4 dBuV"), "mend its heading or its cells", [("dBm", "dBuV")]),
    Case("kHz\tQP (dBuV)\n600\t40,6\n1,200\t45.4\n7,500\t43.7\n", "--decimal-mark point", [{"decimal_mark": "point"}]),
    Case(
        "kHz;QP (dBuV)\n600;40\n1.200;45\n",
        "--decimal-mark comma",
        [{"decimal_mark": "comma"}],
        expected=[(0.6, "qp", 40), (1.2, "qp", 45)],
    ),
    Case("Freq,QP (dBuV)\n" + BODY, "give the unit with --frequency-unit", [{"frequency_unit": "MHz"}]),
    Case(
        HEAD + "600000,40.6\n1200000,45.4\n7500000,43.7\n",
        "cannot be in MHz: give the unit with --frequency-unit",
        [{"frequency_unit": "Hz"}],
    ),
    Case(
        "Freq,QP (dBuV)\n" + BODY,
        "name the unit in the heading, or .*frequency-unit=MHz",
        [("Freq", "Freq (MHz)"), {"frequency_unit": "MHz"}],
        covering_hz=(1e3, 2e9),
    ),
    Case("Freq,QP (dBuV)\n" + BODY, "use Hz, kHz, MHz", [{"frequency_unit": "MHz"}], {"frequency_unit": "mega"}),
    Case("MHz,Level (dBuV)\n" + BODY, "use pk, qp or av", [{"detector": "qp"}], {"detector": "loud"}),
    changed("(dBuV)", "(dBm/Hz)", "export them in dBuV"),
    changed("45.4", "4540", "check its columns and decimal marks"),
    Case("MHz,QP (mV)\n1,-7\n", "mend the unit in its heading", [("mV", "dBuV")], expected=[(1, "qp", -7)]),
    Case(
        "MHz,QP\n1,0.001\n2,0.0001\n",
        r'head the column with its unit, or name it, as in --columns="MHz,Level \(V\)"',
        [("QP", "QP (V)"), {"columns": "MHz,Level (V)"}],
        {"level_unit": "dBuV"},
        expected=[(1, "qp", 60), (2, "qp", 40)],
    ),
    Case("-40.6,0.6\n-45.4,1.2\n", "put the frequencies first, and head the columns", [GOOD]),
    Case(HEAD + "0.6,---\n1.2,---\n", "export a trace that was measured", [GOOD]),
    # The columns.
    named("MHz,Margin (dB)\n" + BODY, "no column of levels", "MHz,QP dBuV"),
    named("1,0.6,40.6\n2,1.2,45.4\n3,7.5,43.7\n", "row numbers", "-,MHz,QP dBuV"),
    named("No. Mk. Freq. Level\n MHz dBuV\n1 0.6 40.6 QP\n2 1.2 45.4 QP\n3 7.5 43.7 QP\n", "line up", "-,MHz,QP dBuV"),
    named(
        "MHz,No.,QP (dBuV),Limit\n1,0.6,40.6,56\n2,1.2,45.4,56\n3,7.5,43.7,60\n",
        "counts the rows",
        "-,MHz,QP dBuV,limit",
    ),
    named(
        "MHz,Level 1,Level 2,Limit,Margin\n0.6,40.6,31,56,1\n1.2,45.4,37,56,2\n7.5,43.7,32,60,1\n",
        "no column fits them",
        "MHz,QP dBuV,-,-,-",
    ),
    named(
        "MHz,QP result (dBuV),AV reading (dBuV),Factor\n0.6,40.6,21,10\n1.2,45.4,27,10\n7.5,43.7,22,10\n",
        "only a meter's readings",
        "MHz,QP dBuV,-,-",
    ),
    named(
        "MHz,QP (dBuV),Line\n" + "".join(f"{i},40,s{i}\n" for i in range(1, 203)),
        "too many different values",
        "MHz,QP dBuV,-",
        expected=[(i, "qp", 40) for i in range(1, 203)],
    ),
    Case(RESULTS, "2 columns are named.* name each", [{"columns": NAMED}], {"columns": "MHz,QP"}),
    Case(RESULTS, "use frequency, level, ", [{"columns": NAMED}], {"columns": NAMED.replace("level dBuV", "levle")}),
    # Headings against arithmetic.
    named(swapped("Reading", "Level"), "is the level by the table's own figures", NAMED, RESULTS),
    named(swapped("Limit", "Level"), "disagree", NAMED, RESULTS),
    named(swapped("MHz", "Limit (dBuV)"), "one is the sum of the others", NAMED, RESULTS),
    named(RESULTS.replace("35.2", "39.2"), "at 1.2, .* 4.00 dB less", NAMED, RESULTS),
    named(
        beside("Limit (dBuV),Margin (dB)", "56,15.4", "56,10.6", "60,16.3")
        .replace("QP (dBuV)", "Margin (dBuV)")
        .replace("Margin (dB)", "QP (dB)"),
        "a margin's unit",
        "MHz,QP dBuV,limit,margin dB",
    ),
    named(beside("A (dBuV),B (dBuV)", "56,15.4", "56,10.6", "56,12.3"), "nothing shows which", "MHz,QP,-,-"),
    named(
        "MHz,Limit (dBuV),QP (dBuV),Margin (dB)\n0.6,40.6,56,15.4\n1.2,45.4,56,10.6\n7.5,43.7,60,16.3\n",
        "looks like the limit of",
        "MHz,QP dBuV,limit,margin",
    ),
    named(
        "MHz,Wert,Level (dBuV),Limit (dBuV),Margin (dB)\n0.6,40.6,31.1,56,15.4\n1.2,45.4,32.7,56,10.6\n"
        "7.5,43.7,39.2,60,16.3\n",
        "the margin fits 'Wert', and not",
        "MHz,QP dBuV,-,limit,margin",
    ),
    named(
        beside("AV (dBuV),Factor (dB)", "30.5,10.1", "35.2,10.2", "33.3,10.4"),
        "differ by 'Factor",
        "MHz,QP dBuV,reading,factor",
    ),
    named(
        "MHz,Limit (dBuV),Reading (dBuV),Factor (dB)\n0.6,40.6,30.5,10.1\n1.2,45.4,35.2,10.2\n7.5,43.7,33.3,10.4\n",
        "the factors add up to 'Limit",
        "MHz,QP dBuV,reading,factor",
    ),
]


@pytest.fixture(autouse=True)
def small_limits(monkeypatch):
    monkeypatch.setattr(readers, "MAX_POINTS", 10_000)
    monkeypatch.setattr(sheet, "MAX_VALUES", 700)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case.advice[:40])
def test_a_refusal_s_advice_gives_the_right_levels(case):
    with pytest.raises(BadInput, match=case.advice):
        case.read()
    for way in case.ways:
        found = [
            (round(hertz / 1e6, 4), trace.info.detector or "", round(level, 2))
            for trace in case.read(way).traces
            for hertz, level in zip(trace.frequency_hz.tolist(), trace.level.tolist(), strict=True)
        ]
        assert sorted(found) == case.expected, way


def refusals_in_the_source():
    """The file and line of each `raise` that makes a new error, and not one that passes another on."""
    for path in Path(readers.__file__).parent.glob("*.py"):
        functions = [node for node in ast.walk(ast.parse(path.read_bytes())) if isinstance(node, ast.FunctionDef)]
        for function in (each for each in functions if path.stem not in ELSEWHERE and each.name not in NOT_OF_TABLES):
            for node in ast.walk(function):
                if (
                    isinstance(node, ast.Raise)
                    and isinstance(node.exc, ast.Call)
                    and "{error}" not in ast.unparse(node)
                ):
                    yield path.name, node.lineno


def test_every_refusal_has_a_case():
    provoked = set()
    for case in CASES:
        with pytest.raises(BadInput) as caught:
            case.read()
        error = caught.value
        while error:
            last = traceback.extract_tb(error.__traceback__)[-1]
            provoked.add((Path(last.filename).name, last.lineno))
            error = error.__cause__
    assert sorted(set(refusals_in_the_source()) - provoked) == []
