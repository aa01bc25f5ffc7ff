"""Every refusal that a page can meet has its Japanese."""

import ast
import re
from datetime import date, time
from typing import Annotated, Literal

import pytest
from fastapi.exceptions import RequestValidationError
from pydantic import AwareDatetime, BaseModel, Field, HttpUrl, TypeAdapter, ValidationError

from emclab.errors import BadInput
from emclab.readers import read
from emclab_common.http.problems import Problem, problem_response
from emclab_reporting.refusals.catalogue import catalogue, in_japanese
from emclab_reporting.refusals.middleware import translate
from tools.list_refusals import modules, refusals, template_of

JAPANESE = re.compile("[ぁ-ヿ一-鿿]")
ENGLISH = re.compile(r"\b[a-z]+ [a-z]+ [a-z]+\b")
PLACE = re.compile(r"\{(\d+)\}")


def test_no_refusal_lacks_its_japanese():
    found = refusals()
    assert len(found) > 500
    missing = {english: place for english, place in found.items() if english not in catalogue()}
    assert not missing, "add the lines that `python -m tools.list_refusals` prints to refusals/ja.json"


def test_no_translation_is_left_over():
    written = {template_of(node) for module in modules().values() for node in ast.walk(module)}
    assert not catalogue().keys() - written


def test_a_translation_keeps_the_values_and_what_forms_find_the_field_by():
    for english, japanese in catalogue().items():
        assert JAPANESE.search(japanese), english
        for kept in (PLACE, re.compile(r"--[a-z][a-z-]*|,columns?=")):
            assert set(kept.findall(english)) == set(kept.findall(japanese)), english
        assert japanese.startswith("{0} ") or not (english.startswith("{0} ") and english.endswith(".")), english


def test_each_template_is_recognised_and_not_taken_for_another():
    def filled(template):
        return PLACE.sub(r"<\1>", template)

    # Nothing shows where one value ends if the next follows at once.
    plain = {english: japanese for english, japanese in catalogue().items() if "}{" not in english}
    assert {english: in_japanese(filled(english)) for english in plain} == {k: filled(v) for k, v in plain.items()}


def test_the_users_own_text_and_an_unknown_sentence_are_left_alone():
    assert "製品 'an error' は" in in_japanese("There is no product 'an error': check its id, or register it first.")
    for text in ("The mast did not stop at 4 m: try this. Or that.", "x: " * 5000):
        assert in_japanese(text) == text


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"%PDF-1.7",
        b"words\n",
        b"Frequency (MHz),QP (dBuV)\n1,20\n2,oops\n3,20\n4,21\n",
        b"Frequency (MHz),QP (dBuV)\n1,20\n2,9000\n3,20\n",
        b"Frequency,QP (dBuV)\n1,20\n2,21\n3,20\n",
    ],
)
def test_a_refusal_made_of_several_parts_is_wholly_translated(content):
    with pytest.raises(BadInput) as refused:
        read(content, name="scan 1.csv")
    japanese = in_japanese(str(refused.value))
    assert japanese.startswith("scan 1.csv ") and JAPANESE.search(japanese) and not ENGLISH.search(japanese), japanese


class Strict(BaseModel, extra="forbid"):
    name: str


@pytest.mark.parametrize(
    ("shape", "values"),
    [
        (Annotated[int, Field(gt=0, le=5)], [0, 6, 1.5, "x", None]),
        (Annotated[float, Field(ge=0, lt=5, allow_inf_nan=False)], [-1, 5, "x", "nan"]),
        (Annotated[str, Field(min_length=1, max_length=2, pattern="^a")], ["", "aaa", "b", 1]),
        (Annotated[list[bool], Field(min_length=1, max_length=2)], [[], [True] * 3, ["x"], 1, ["x", "y"]]),
        (Literal["L", "N"], ["E"]),
        (date, ["2027-02-30", None]),
        (time, ["25:00"]),
        (AwareDatetime, ["2027-01-01T00:00", "soon"]),
        (HttpUrl, ["no address", "ftp://127.0.0.1"]),
        (Strict, [{}, {"nam": "a"}, 1, {str(n): 1 for n in range(30)}]),
    ],
)
def test_field_errors_are_translated(shape, values):
    for value in values:
        with pytest.raises(ValidationError) as refused:
            TypeAdapter(shape).validate_python(value)
        faults = [fault | {"loc": ("body", "field", *fault["loc"])} for fault in refused.value.errors()]
        problem = Problem.model_validate_json(problem_response(RequestValidationError(faults)).body).model_dump()
        translate(problem)
        for text in (problem["detail"], *(error["message"] for error in problem["errors"])):
            assert JAPANESE.search(text) and not ENGLISH.search(text), text
        assert problem["detail"].startswith(problem["errors"][0]["field"] + ": ")


def test_the_lab_refuses_in_the_language_asked_for_and_programs_keep_their_english(lab):
    lab.register("refusals")
    requests = [
        ("GET", "/v1/session", {"headers": {"Authorization": "Bearer unknown"}}),
        ("GET", "/v1/products/no-such-product", {}),
        ("PUT", "/v1/products/refusals", {"json": {"name": " ", "equipment": "am-receiver", "units": 0}}),
        ("POST", "/v1/products/refusals/runs", {"data": {"sample": "1", "test": "mains"}, "files": {"scan": b"%PDF"}}),
    ]
    for method, path, options in requests:
        headers = options.pop("headers", {})
        english, japanese, chosen = (
            lab.http.request(method, path, headers=headers | wish, **options).json()
            for wish in (
                {},
                {"Accept-Language": "ja,en;q=0.8"},
                {"Cookie": "emclab-language=en", "Accept-Language": "ja"},
            )
        )
        assert ENGLISH.search(english["detail"]) and chosen == english
        assert JAPANESE.search(japanese["detail"]) and not ENGLISH.search(japanese["detail"]), japanese
        assert [japanese[key] for key in ("type", "title", "status")] == [
            english[key] for key in ("type", "title", "status")
        ]
