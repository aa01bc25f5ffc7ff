"""Result tables as test software prints them: the level is found, or the table is refused."""

import contextlib
import json

import pytest

from emclab.audit import audit
from emclab.errors import BadInput
from emclab.judging import judge
from emclab.readers import ReadOptions, read
from emclab.setup import Setup
from emclab.standards import load_limit_set
from tests.command import emclab
from tests.emc.readers.reports import FIELD, FORMS, LAYOUTS, filled, pasted
from tests.emc.readers.test_submission import link, loaded

CLASS_B = load_limit_set("cispr32-b")
SUMS = "MHz,Reading (dBuV),Factor (dB),Level (dBuV),Limit (dBuV),Margin (dB),Det\n"
ROWS = "0.6,30.5,10.1,40.6,56,15.4,QP\n1.2,35.2,10.2,45.4,56,10.6,QP\n7.5,33.3,10.4,43.7,60,16.3,QP\n"
LEVELS = [(0.6, "qp", 40.6), (1.2, "qp", 45.4), (7.5, "qp", 43.7)]


def rows(text, **options):
    return sorted(
        (round(hertz / 1e6, 4), trace.info.detector or "", round(level, 2))
        for trace in read(text.encode(), ReadOptions(**options)).traces
        for hertz, level in zip(trace.frequency_hz.tolist(), trace.level.tolist(), strict=True)
    )


def audited(text, test="mains", **options):
    return [each.en for each in audit(CLASS_B, Setup(test=test), loaded({"t": text}, finals=["t"], **options))]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_in_every_form_gives_its_levels(name, form):
    for count in (1, 11):
        grid, expected = filled(LAYOUTS[name], seed=count, count=count)
        assert rows(FORMS[form](grid)) == expected
    assert {trace.info.unit for trace in read(FORMS[form](grid).encode()).traces} == {LAYOUTS[name].unit}


@pytest.mark.parametrize("name", LAYOUTS)
def test_pasted_with_single_blanks_it_is_read_right_or_refused(name):
    for count in (1, 2, 8):
        grid, expected = filled(LAYOUTS[name], seed=count, count=count)
        try:
            found = rows(pasted(grid))
        except BadInput as error:
            assert "--columns" in str(error)
            continue
        assert {(mhz, level) for mhz, _, level in found} == {(mhz, level) for mhz, _, level in expected}
        assert {row for row in found if row[1]} <= set(expected)


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_sound_table_earns_no_warning_from_the_audit(name):
    field = LAYOUTS[name].unit == FIELD
    text = FORMS["tabs"](filled(LAYOUTS[name])[0])
    assert audited(text, "radiated" if field else "mains", distance=3 if field else None) == []


def test_flat_traces_that_happen_to_add_up_are_all_read():
    text = "MHz,PK (dBuV),QP (dBuV),AV (dBuV)\n" + "".join(f"{mhz},30.5,20.25,10.25\n" for mhz in range(1, 30))
    assert len(read(text.encode()).traces) == 3


def test_the_sums_alone_find_the_level():
    assert rows(ROWS, frequency_unit="MHz") == LEVELS


@pytest.mark.parametrize("form", ["right-aligned", "left-aligned", "tabs", "CSV"])
def test_sub_headings_between_the_rows_name_the_line(form):
    lines = FORMS[form]([line.split(",") for line in (SUMS + ROWS).splitlines()]).splitlines()
    notes = ["Note: 1. Level = Reading + Factor", "2. Margin = Limit - Level"]
    text = "\n".join([lines[0], "Neutral", *lines[1:3], "Line", lines[3], *notes, ""])
    found = [(trace.info.conditions, trace.level.tolist()) for trace in read(text.encode()).traces]
    assert found == [({"line": "N"}, [40.6, 45.4]), ({"line": "L"}, [43.7])]


RUN_TOGETHER = """\
           ReadAntenna  Cable Preamp         Limit   Over
    Freq  Level Factor   Loss Factor  Level   Line  Limit Remark
     MHz   dBuV   dB/m     dB     dB dBuV/m dBuV/m     dB
1  45.52  40.10  13.20   0.70  30.00  24.00  40.00 -16.00 QP
2 145.52  45.10   8.20   1.50  29.50  25.30  43.50 -18.20 QP
     ---    ---    ---    ---    ---    ---    ---    ---
"""


def test_headings_may_run_together_but_not_slip_sideways():
    assert rows(RUN_TOGETHER) == [(45.52, "qp", 24), (145.52, "qp", 25.3)]
    for slip in range(1, 12):
        with contextlib.suppress(BadInput):
            assert rows(RUN_TOGETHER[slip:]) == rows(RUN_TOGETHER)


@pytest.mark.parametrize("name", [name for name, layout in LAYOUTS.items() if "{det}" in layout.row])
def test_a_heading_that_has_slipped_sideways_is_read_right_or_refused(name):
    grid, expected = filled(LAYOUTS[name], seed=3)
    for blanks in (3, 5, 8):
        with contextlib.suppress(BadInput):
            found = rows(" " * blanks + FORMS["right-aligned, wide"](grid))
            assert {(mhz, level) for mhz, _, level in found} == {(mhz, level) for mhz, _, level in expected}


def test_a_marked_row_is_no_comment():
    assert rows("Mk,MHz,QP (dBuV)\n,0.6,40.6\n!,1.2,45.4\n*,7.5,43.7\n") == LEVELS


NAMED = "MHz,-,-,level dBuV,-,-,detector"


def test_a_run_s_refusal_advises_names_after_the_file_and_they_work():
    files = {"t": "1,0.6,7,40.6\n2,1.2,7,45.4\n", "cable": "1,0.1,7,1.5\n2,30,7,2.5\n"}
    advised = {}
    for name, options in (("t", {}), ("cable", {"loss": ["cable"]})):
        with pytest.raises(BadInput, match=f'"{name},columns=') as refusal:
            loaded(files, advised.get("t", "t"), **options)
        advised[name] = str(refusal.value).split('"')[1]
    measurement = loaded(files, advised["t"], loss=[advised["cable"]]).measurement
    assert (measurement.traces[0].level.tolist(), measurement.method.corrections[0].value_db) == (
        [40.6, 45.4],
        (1.5, 2.5),
    )


def test_naming_a_reading_as_the_level_earns_a_warning():
    found = read((SUMS + ROWS).encode(), ReadOptions(columns="frequency,qp,-,-,-,-"))
    assert (found.traces[0].info.unit, found.traces[0].level[0]) == ("dBuV", 30.5)
    assert "'Reading (dBuV)' was taken as a level" in found.warnings[0].en


def test_the_commands_name_columns_for_one_file(tmp_path):
    (bare := tmp_path / "bare.csv").write_text("1,0.6,40.6\n2,1.2,58.4\n", encoding="utf-8")
    (other := tmp_path / "other.csv").write_text(SUMS + ROWS.replace(",60,", ",66,"), encoding="utf-8")
    names, check = "-,MHz,QP dBuV", ("check", "--test", "mains", "--json", "--finals")
    assert json.loads(emclab("read", bare, f"--columns={names}", "--json").stdout)["traces"][0]["level"] == [40.6, 58.4]
    assert json.loads(emclab(*check, bare, "--columns", names).stdout)["worst"]["margin_db"] == -2.4
    assert f"FILE,columns={names}" in emclab(*check, bare, "--finals", other, "--columns", names).stderr
    result = json.loads(emclab(*check, f"{bare},columns={names}", "--finals", other).stdout)
    assert result["verdict"] == "fail"
    assert any("prints a limit of 66" in warning for warning in result["warnings"])


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("43.7,60,16.3", "43.7,56,12.3", ["t, 7.5 MHz QP: the table prints a limit of 56, but cispr32-b gives 60.00."]),
        ("10.6", "11.6", ["t, 1.2 MHz QP: the table prints a margin of 11.6 dB, but the level is 10.60 dB under"]),
        ("10.6", "-10.6", ["t, 1.2 MHz QP: the table prints a margin of -10.6 dB"]),
        ("10.6,QP", "10.6,AV", ["t, 1.2 MHz AV: the table prints a limit of 56, but cispr32-b gives 46.00."]),
        # 66 − 19.13·lg(0.2715/0.15) = 61.07, printed in whole decibels.
        ("0.6,30.5,10.1,40.6,56,15.4", "0.2715,30.5,10.1,40.6,61,20.5", []),
        ("0.6,30", "0.06,30", ["t: the finals at 60 kHz are outside 150 kHz – 30 MHz"]),
    ],
)
def test_the_audit_names_each_row_that_differs(old, new, said):
    found = audited(SUMS + ROWS.replace(old, new))
    assert [text[: len(start)] for text, start in zip(found, said, strict=True)] == said


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ("", "All 3 listed readings pass, by 0.60 dB or more (at 1.2 MHz)."),
        ("9,52,10,62,60,-2,QP\n", None),
        ("9,52,10,62,60,-2,PK\n", None),
        ("9,22,10,32,60,28,RMS\n", None),
    ],
)
def test_finals_alone_are_said_to_pass_only_if_each_does(row, said):
    result = judge(CLASS_B, Setup(test="mains"), [loaded({"t": SUMS + ROWS + row}, "t").measurement])
    assert result.verdict != "pass"
    assert [each.en[: len(said or "")] for each in result.reasons if "listed" in each.en] == [said] * bool(said)


@pytest.mark.parametrize(
    ("heading", "value", "unit", "level"),
    [
        ("QP (V)", "0.001", "dBuV", 60),
        ("QP Level/V", "0.001", "dBuV", 60),
        ("Peak", "1 mV", "dBuV", 60),
        ("Peak (µW)", "1", "dBm", -30),
        ("peak_w", "1e-9", "dBm", -60),
        ("Peak (V/m)", "0.001", "dBuV/m", 60),
    ],
)
def test_volts_and_watts_are_converted_and_are_no_polarisation(heading, value, unit, level):
    (trace,) = read(f"MHz,{heading}\n1,{value}\n".encode()).traces
    assert (trace.info.unit, trace.level[0], trace.info.conditions) == (unit, pytest.approx(level), {})


def test_v_above_decibels_is_a_polarisation():
    assert read(b"MHz,QP (V)\n100,35\n").traces[0].info.conditions == {"polarisation": "v"}


@pytest.mark.parametrize(
    "text",
    [
        "Limit line\nMHz,QP (dBuV)\n0.15,66\n30,60\n",
        "CISPR 32 class B limits\nMHz,QP (dBuV)\n0.15,66\n0.5,56\n4.99,56\n30,60\n",
        "MHz,QP (dBuV/m)\n30,40\n230,40\n230,47\n1000,47\n",
        "Start (MHz),Stop (MHz),QP (dBuV)\n0.5,5,56\n",
        "Frequency from (MHz),Frequency to (MHz),Loss (dB)\n0.5,5,1\n6,30,2\n",
        "30,230,40\n230,1000,47\n1000,3000,50\n",
    ],
)
def test_limits_and_bands_are_neither_readings_nor_factors(text):
    with pytest.raises(BadInput, match="limit"):
        loaded({"t": text}, "t")
    with pytest.raises(BadInput, match="limit"):
        link("gain", text)


@pytest.mark.parametrize("cell", ["#REF!", "NaN", ""])
def test_a_calibration_row_with_no_value_is_named_where_it_matters(cell):
    text = f"MHz,Loss (dB)\n10,1\n50,{cell}\n200,2\n400,3\n"
    assert "no value in the row for 50 MHz" in link("loss", text)[1][-1].en
    assert not any("no value" in each.en for each in link("loss", text, range_hz=(250e6, 300e6))[1])


@pytest.mark.parametrize(("heading", "cell"), [("RBW", "9000"), ("BW", "9k"), ("IF BW", "9"), ("RBW (Hz)", "9000")])
def test_a_column_of_bandwidths_is_noticed(heading, cell):
    assert read(f"MHz,QP (dBuV),{heading}\n50,30,{cell}\n".encode()).traces[0].info.bandwidths[0].width_hz == 9e3


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (
            "MHz,QP H (dBuV),QP V (dBuV),Worst,Limit,Margin\n50,31.5,30.2,31.5,40,8.5\n60,30.1,33.3,33.3,40,6.7\n",
            ["QP H (dBuV)", "QP V (dBuV)"],
        ),
        ("MHz,Before,Noise floor,After\n1,50,20,40\n", ["Before", "Noise floor", "After"]),
        ("cable,MHz,dB\nA,1,1\nA,9,2\nB,1,3\nB,9,4\n", ["A: dB", "B: dB"]),
        (
            "MHz,Loss (dB)\nShort cable\n1,1\n9,2\nLong cable\n1,3\n9,4\n",
            ["Short cable: Loss (dB)", "Long cable: Loss (dB)"],
        ),
        ("MHz\tQP (dBuV)\n1\t0.6\t40\n2\t1.2\t41\n3\t7.5\t42\n", ["QP (dBuV)"]),
        ("MHz,QP (dBuV),,Humidity,45\n1,40,Distance,3\n2,41\n", ["QP (dBuV)"]),
        ("Start (MHz),Stop (MHz),RBW (kHz)\n0.15,30,9\n\nMHz,QP (dBuV)\n1,40\n", ["QP (dBuV)"]),
    ],
)
def test_several_traces_or_tables_with_notes_beside_them(text, names):
    assert [trace.info.name for trace in read(text.encode()).traces] == names


@pytest.mark.parametrize(
    "text",
    [
        "# MHz S DB R 50\n1 -20 0 -6 0\n -45 0 -20 0\n100 -20 0 -6 0\n -45 0 -20 0\n",
        "[Version] 2.0\n# MHz S DB R 50\n[Number of Ports] 2\n[Two-Port Data Order] 12_21\n[Number of Frequencies] 2\n"
        "[Begin Information]\nA cable\n[End Information]\n[Network Data]\n"
        "1 -20 0 -45 0\n -6 0 -20 0\n100 -20 0 -45 0 -6 0 -20 0\n[End]\n",
    ],
)
def test_wrapped_touchstone_rows(text):
    assert rows(text) == [(1, "", -6), (100, "", -6)]
