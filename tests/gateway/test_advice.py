"""What a refusal advises is then accepted."""

import pytest

from tests.gateway.test_intake import BOTH_LINES, post, runs_of

PLAIN = b"MHz,QP (dBuV)\n1,40\n2,41\n"
FINALS_OF_N = [("finals", ("finals.csv", b"Line: L2\n" + PLAIN))]


@pytest.mark.parametrize(
    ("sent", "advice", "followed"),
    [
        ({"content": b"Line: L2\n" + PLAIN}, "leave line out", {"condition": []}),
        ({"content": b"Line: L2\n" + PLAIN}, "readings of line=N", {"condition": "line=N"}),
        ({"content": b"Condition: Neutral\n" + PLAIN}, "readings of line=N", {"condition": "line=L2"}),
        ({"content": BOTH_LINES}, "leave line out", {"condition": []}),
        ({"uploads": FINALS_OF_N}, "--condition line=N", {"condition": "line=N"}),
        ({"uploads": FINALS_OF_N, "condition": []}, "--condition line=N", {"condition": "line=N"}),
        ({"uploads": [("finals", ("both.csv", BOTH_LINES))]}, "on their own, with --condition", {"uploads": []}),
        ({"content": b"Line: L3\n" + PLAIN}, "correct the file", {"content": PLAIN}),
        (
            {"content": b"MHz,QP (dBuV),Line\n1,40,VA\n2,41,VB\n", "condition": []},
            "say L or N",
            {"content": BOTH_LINES},
        ),
        ({"content": b"Line: VA\n" + PLAIN, "condition": []}, "line=VA", {"condition": "line=N"}),
        ({"condition": []}, "--condition: line=L; line=N", {"condition": "line=N"}),
        ({"content": b"MHz,Level\n1,40\n", "detector": "qp"}, "--level-unit, such as dBuV", {"level_unit": "dBuV"}),
        ({"content": b"MHz,Level (dBuV)\n1,40\n"}, "--detector pk", {"detector": "pk"}),
        ({"content": b"Frequency,QP (dBuV)\n1,40\n"}, "--frequency-unit", {"frequency_unit": "MHz"}),
        ({"content": b"kHz\tQP (dBuV)\n1,500\t40\n"}, "--decimal-mark point", {"decimal_mark": "point"}),
        ({"content": b"Distance: 10 m\n" + PLAIN, "distance": "3"}, "leave --distance out", {"distance": ""}),
        ({"u_lab": "4"}, "--u-cispr", {"u_cispr": "3.4"}),
        ({"gain": "-3dB"}, "--loss", {"gain": "", "loss": "-3dB"}),
        ({"changed": "setup"}, "--retest", {"retest": "earth strap"}),
        ({"changed": "unit", "retest": "ferrite"}, "--modification", {"modification": "B", "sample": "changed"}),
        ({"expect": '{"standard": "cispr32-b"}'}, "leave the option out", {"expect": "{}"}),
    ],
)
def test_the_advice_of_a_refusal_works(lab, sent, advice, followed):
    lab.register("ADVICE")
    refused = post(lab, "ADVICE", **sent)
    assert refused.status_code == 422
    assert advice in refused.json()["detail"]
    assert runs_of(post(lab, "ADVICE", **sent | followed))


def test_only_conditions_that_agree_with_the_file_are_offered(lab):
    lab.register("ADVICE-shield", coaxial_input=True)
    detail = post(lab, "ADVICE-shield", b"Line: L2\n" + PLAIN, condition=[]).json()["detail"]
    choices = detail.partition("--condition: ")[2].rstrip(".").split("; ")
    assert len(choices) == 2
    for choice in choices:
        assert runs_of(post(lab, "ADVICE-shield", b"Line: L2\n" + PLAIN, condition=choice.replace(",", " ").split()))
