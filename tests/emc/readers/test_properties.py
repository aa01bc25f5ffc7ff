"""No bytes crash a reader, and no way of writing a table changes its numbers."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emclab.errors import BadInput
from emclab.readers import ReadOptions, read
from emclab.submission import Link, load_link
from tests.emc.readers.reports import FORMS, LAYOUTS, filled, pasted
from tests.emc.readers.samples import FAMILIES, RS_FINALS, points, rewritten, traces, xlsx
from tests.emc.readers.test_tables import SAME

FILES = [text if isinstance(text, bytes) else text.encode() for text in (RS_FINALS, *SAME.values())]
FILES += [text.encode() for text, _, _ in FAMILIES.values()] * 2
FILES += [
    form(filled(layout, count=3)[0]).encode()
    for layout in LAYOUTS.values()
    for form in (FORMS["right-aligned"], FORMS["tabs"], pasted)
]
WORKBOOK = xlsx({"Scan": [["MHz", "QP (dBuV)"], [1, 40.5], [2, 41.5]]})
PIECES = [
    *b'\n \t , ; " . - 0 9 e # [ \0 \xff'.split(b" "),
    b" ",
    b"nan",
    b"1e999",
    b"-1",
    b"\n1,2\n",
    b"\n3;4;\n",
    b"",
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 3, 20, 200]), st.sampled_from(PIECES)), max_size=4
)


def edited(data, edits):
    for place, length, piece in edits:
        start = int(place * len(data))
        data = data[:start] + piece + data[start + length :]
    return data


def read_or_refuse(data):
    with contextlib.suppress(BadInput):
        for trace in read(data, ReadOptions(frequency_unit="kHz")).traces:
            assert len(trace.frequency_hz) == len(trace.level) > 0
            assert np.isfinite(trace.frequency_hz).all() and (np.diff(trace.frequency_hz) >= 0).all()
            assert not np.isinf(trace.level).any()
            assert all(0 < band.width_hz < np.inf for band in trace.info.bandwidths)
    with contextlib.suppress(BadInput):
        correction, _ = load_link(Link(kind="loss", file="cable"), data, range_hz=(1e6, 2e6))
        assert min(correction.frequency_hz) > 0 and min(correction.value_db) >= 0


@given(st.binary(max_size=300) | st.lists(st.sampled_from(PIECES)).map(b"".join))
def test_any_bytes_are_read_or_refused(data):
    read_or_refuse(data)


@pytest.mark.parametrize("examples", [100, pytest.param(1000, marks=pytest.mark.long)])
def test_any_damaged_file_is_read_or_refused(examples):
    @settings(max_examples=examples)
    @given(st.sampled_from(FILES), EDITS)
    def check(data, edits):
        read_or_refuse(edited(data, edits))

    check()


@given(EDITS, st.sampled_from([b"<sheetData", b"<sst", b"<workbook", None]))
def test_any_damaged_workbook_is_read_or_refused(edits, part):
    if part is None:
        read_or_refuse(edited(WORKBOOK, edits))
    else:
        read_or_refuse(rewritten(WORKBOOK, lambda content: edited(content, edits) if part in content else content))


@settings(max_examples=150)
@given(
    st.dictionaries(st.integers(9_000, 6_000_000_000), st.integers(-15_000, 15_000), min_size=1, max_size=8),
    st.sampled_from(
        [(",", ".", ""), (";", ",", "."), (";", ",", " "), ("\t", ".", ","), (" ", ",", ""), ("|", ".", "")]
    ),
    st.sampled_from([("Hz", 0), ("kHz", 3), ("MHz", 6)]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp932", "euc_jp"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_reads_back_however_it_is_written(table, marks, unit, encoding, line_end):
    separator, decimal, thousands = marks

    def written(value, places):
        return f"{value / 10**places:,.{places}f}".translate({ord(","): thousands, ord("."): decimal})

    lines = [(f"周波数({unit[0]})", "尖頭値(dBμV)")]
    lines += [(written(hertz, unit[1]), written(level, 2)) for hertz, level in table.items()]
    (trace,) = traces("".join(separator.join(line) + line_end for line in lines).encode(encoding))
    assert points(trace) == sorted((hertz, level / 100) for hertz, level in table.items())
