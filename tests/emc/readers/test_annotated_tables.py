"""What stands among a table's figures: marks, sub-headings, remarks and units. The figures are made up."""

import pytest

from emclab.errors import BadInput
from emclab.readers import read
from tests.emc.readers.reports import FORMS, pasted
from tests.emc.readers.test_reports import LEVELS, ROWS, SUMS, audited, rows


def traces(text):
    return [
        (trace.info.detector, *trace.info.conditions.values(), *trace.level.tolist())
        for trace in read(text.encode()).traces
    ]


@pytest.mark.parametrize(("plain", "marked"), [("1.2", "!1.2"), ("1.2", "1.2 !"), ("1.2", "※1.2"), ("45.4", "45.4!")])
def test_a_marked_row_is_read(plain, marked):
    assert rows(SUMS + ROWS.replace(plain, marked)) == LEVELS


def test_a_result_that_may_be_struck_out_is_not_dropped_in_silence():
    with pytest.raises(BadInput, match=r"line 3 .* remove the mark"):
        rows(SUMS + ROWS.replace("1.2", "#1.2"))


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("Horizontal", "Pol: V", [(None, "h"), (None, "v")]),
        ("H", "Vert.", [(None, "h"), (None, "v")]),
        ("Neutral", "Phase 1", [(None, "N"), (None, "L")]),
        ("Line 1 Quasi-peak", "Neutral Average", [("qp", "L"), ("av", "N")]),
        ("Average", "Quasi-peak results 150 kHz to 30 MHz", [("av",), ("qp",)]),
        ("Quasi-peak", "Retested with the average detector", [("qp",), (None,)]),
    ],
)
def test_a_sub_heading_ends_the_one_before(first, second, expected):
    text = f"MHz,Level (dBuV)\n{first}\n0.6,30\n1.2,31\n{second}\n0.7,32\n1.3,33\n"
    assert traces(text) == [(*expected[0], 30, 31), (*expected[1], 32, 33)]


def test_a_remark_changes_no_detector():
    assert rows("MHz,AV (dBuV)\n0.6,30\nPeak is under the limit\n1.2,31\n") == [(0.6, "av", 30), (1.2, "av", 31)]


@pytest.mark.parametrize(
    ("title", "expected"),
    [
        ("--- Vertical Polarization (QP)---", ("qp", "v")),
        ("QuasiPeak (PASS) (2)", ("qp",)),
        ("Range 1: Line-L1 .15 - 30MHz", (None, "L")),
        ("Peak table", (None,)),
        ("Average limit", (None,)),
    ],
)
def test_what_a_title_says_of_its_rows(title, expected):
    assert traces(f"{title}\nMHz,Level (dBuV)\n0.6,30\n1.2,31\n") == [(*expected, 30, 31)]


def test_l2_beside_a_neutral_is_a_phase():
    assert traces("MHz,QP (dBuV),Line\n0.6,40,L2\n1.2,41,N\n") == [("qp", "L2", 40), ("qp", "N", 41)]


def test_numbered_remarks_under_fixed_width_rows():
    table = "".join("".join(cell.rjust(16) for cell in row.split(",")) + "\n" for row in (SUMS + ROWS).splitlines())
    assert rows(table + "2. Levels that are 20dB under the limit are not listed.\n") == LEVELS


@pytest.mark.parametrize("align", [str.ljust, str.center, str.rjust])
@pytest.mark.parametrize(
    "table",
    [
        "Frequency,Quasi-Peak,Quasi-Peak Limit,Quasi-Peak Difference,LISN\n"
        "600 kHz,40.6 dBµV,56.0 dBµV,-15.4 dB,Neutral\n"
        "1.2 MHz,45.4 dBµV,56.0 dBµV,-10.6 dB,Line 1\n"
        "7.5 MHz,43.7 dBµV,60.0 dBµV,-16.3 dB,Line 1",
        "Conductor,Freq(MHz),QP(dBuV),Limit(dBuV)\nNeutral,0.6,40.6,56.0\n,1.2,45.4,56.0\n,7.5,43.7,60.0",
    ],
    ids=["units in the cells", "a merged cell"],
)
def test_fixed_width_rows_whose_words_are_not_their_cells(table, align):
    assert rows("".join("".join(align(c, 24) for c in row.split(",")) + "\n" for row in table.split("\n"))) == LEVELS


def test_corr_is_the_level_where_the_margin_says_so():
    assert rows(SUMS.replace("Reading", "Rdng").replace("Level", "Corr") + ROWS) == LEVELS


def test_a_difference_from_the_limit_is_not_audited_as_a_limit():
    text = "MHz,QP (dBuV),Lim. QP (dBuV),QP-Lim (dB)\n0.6,40.6,56,-15.4\n1.2,45.4,56,-10.6\n7.5,43.7,60,-16.3\n"
    assert audited(text) == []
    assert len(audited(text.replace("60,-16.3", "56,-12.3"))) == 1


def test_a_limit_line_whose_step_is_not_quite_upright():
    assert read(b"MHz,QP (dBuV/m)\n30,40\n230,40\n230.001,47\n1000,47\n").content == "limit"


@pytest.mark.parametrize("heading", ["Frequency (MHz)", "Frequency range (MHz)"])
def test_bands_in_one_cell_are_refused_as_bands(heading):
    with pytest.raises(BadInput, match="--standard"):
        rows(f"{heading},QP (dBuV/m)\n30 - 230,40\n230 - 1000,47\n")


def test_the_bandwidth_before_a_video_bandwidth():
    (trace,) = read(b"MHz,QP (dBuV),RBW/VBW\n0.6,40,1kHz/3kHz\n1.2,41,1kHz/3kHz\n").traces
    assert trace.info.bandwidths == read(b"MHz,QP (dBuV),RBW (Hz)\n0.6,40,1000\n").traces[0].info.bandwidths != ()


def test_rows_that_a_merged_cell_would_shift_are_refused_and_the_advice_works():
    text = "Line MHz QP(dBuV) Limit(dBuV)\nNeutral 0.6 40.6 56\n{0}1.2 45.4 56\n{0}7.5 43.7 60\n"
    with pytest.raises(BadInput, match=r"line 3 .* write --- in its place"):
        rows(text.format(""))
    assert rows(text.format("--- ")) == LEVELS


def test_the_number_of_a_range_is_no_frequency():
    with pytest.raises(BadInput, match="--columns"):
        rows("".join(f"1,{row}\n" for row in ROWS.splitlines()), frequency_unit="MHz")


def saved(text):
    """In every form, and as a PDF viewer copies it."""
    grid = [line.split(",") for line in text.split("|")]
    return [form(grid) for form in (*FORMS.values(), pasted)]


@pytest.mark.parametrize(
    "text",
    [
        "MHz,QP (dBuV)|0.6,40.6|X 1.2,45.4|7.5,43.7",
        "MHz,QP (dBuV)|x 0.6,40.6|1.2,45.4|7.5,43.7",
        "MHz,QP (dBuV),Azimuth|0.6,40.6,0-360|1.2,45.4,0-360|7.5,43.7,0-360",
        "MHz,QP (dBuV),Azimuth (deg),Height (m)|0.6,40.6,10,1|1.2,45.4,0-360,1-4|7.5,43.7,20,2",
    ],
)
def test_a_cross_and_a_range_of_positions_hide_no_reading(text):
    for each in saved(text):
        assert rows(each) == LEVELS, each


def test_an_azimuth_in_the_first_column_is_not_called_a_band():
    text = saved("Azimuth,MHz,QP (dBuV)|0-360,0.6,40.6|0-360,1.2,45.4|0-360,7.5,43.7")[-1]
    with pytest.raises(BadInput, match="--columns"):
        rows(text)
    assert rows(text, columns="-,MHz,QP dBuV") == LEVELS


@pytest.mark.parametrize("mark", ['"', "〃", "同上", "ditto"])
def test_a_ditto_mark_is_the_cell_above(mark):
    text = f"MHz,Level (dBuV),Det,Line|0.6,40,QP,N|{mark},30,AV,{mark}|7.5,43,QP,L|{mark},33,AV,{mark}"
    for each in [*saved(text)[:-1], text.replace("|", "\n") + "\n"]:
        assert rows(each) == [(0.6, "av", 30), (0.6, "qp", 40), (7.5, "av", 33), (7.5, "qp", 43)], each
        assert traces(each) == [("qp", "N", 40), ("av", "N", 30), ("qp", "L", 43), ("av", "L", 33)], each


@pytest.mark.parametrize("cell", ["<45.4", "< 45.4", "≦45.4"])
def test_a_level_under_a_bound_is_taken_as_the_bound_with_a_warning(cell):
    for each in saved(f"MHz,QP (dBuV)|0.6,40.6|1.2,{cell}|7.5,43.7"):
        assert rows(each) == LEVELS, each
        assert "(line 3)" in read(each.encode()).warnings[0].en


@pytest.mark.parametrize("sign", ["#", "# ", "!", "! ", "%"])
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("heading", ["MHz,QP (dBuV)|", ""])
def test_a_plain_trace_loses_no_row_behind_a_comment_s_sign(sign, place, heading):
    lines = ["0.6,40.6", "1.2,45.4", "7.5,43.7"]
    lines[place] = sign + lines[place]
    for each in saved(heading + "|".join(lines)):
        try:
            found = rows(each, frequency_unit="MHz", detector="qp")
        except BadInput as error:
            assert f"line {place + 1 + bool(heading)} " in str(error), each
        else:
            assert found == LEVELS, each


def test_a_comment_that_begins_with_a_figure_is_still_one():
    assert rows("MHz,QP (dBuV)\n0.6,40.6\n# 2 cables changed, 1 left\n1.2,45.4\n7.5,43.7\n") == LEVELS


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("MHz,QP (dBuV),Remark\n0.6,40,VA\n1.2,41,VB\n", ("VA", "VB")),
        ("MHz,QP (dBuV)\nVA\n0.6,40\nVB\n1.2,41\n", ("VA", "VB")),
        ("MHz,QP VA (dBuV),QP VB (dBuV)\n0.6,40,41\n", ("VA", "VB")),
        ("MHz,QP (dBuV),Phase\n0.6,40,R\n1.2,41,S\n", ("R", "S")),
    ],
)
def test_lines_of_other_names_are_kept_apart(text, lines):
    assert traces(text) == [("qp", lines[0], 40), ("qp", lines[1], 41)]


def test_a_word_broken_over_two_lines_heads_one_column():
    text = ",Measure-,,\nMHz,ment,Limit,Over\n,dBuV,dBuV,dB\n0.6,40.6,56,-15.4\n1.2,45.4,56,-11.6\n7.5,43.7,60,-16.3\n"
    (warning,) = audited("Detector: QP\n" + text)
    assert "prints a margin of -11.6" in warning
