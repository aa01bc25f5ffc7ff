"""What is refused of a Word template, and what its author is told."""

import io
import zipfile

import pytest

from emclab.errors import BadInput
from emclab_reporting.reports.word import package, sandbox
from tests.reporting.reports.word_files import opened, repacked, template

SOUND = template("{{ front_page }}", "{{ sections }}")
BODY, LINKS, TYPES = "word/document.xml", "word/_rels/document.xml.rels", "[Content_Types].xml"


def with_link(kind, target, mode="External"):
    link = f'<Relationship Id="x" Type="http://schemas.example/{kind}" Target="{target}" TargetMode="{mode}"/>'
    return {LINKS: (b"</Relationships>", f"{link}</Relationships>".encode())}


def with_paragraph(xml):
    return {BODY: (b"<w:body>", f"<w:body><w:p>{xml}</w:p>".encode())}


def with_word_field(*pieces):
    codes = "".join(f"<w:r><w:instrText>{piece}</w:instrText></w:r>" for piece in pieces)
    return with_paragraph(
        f'<w:r><w:fldChar w:fldCharType="begin"/></w:r>{codes}<w:r><w:fldChar w:fldCharType="end"/></w:r>'
    )


@pytest.mark.parametrize(
    ("changes", "refusal"),
    [
        ({"word/media/blank.bin": bytes(41_000_000)}, "unpacks to more than 40 MB"),
        ({f"word/media/{number}.png": b"" for number in range(300)}, "300 parts"),
        (with_paragraph("<w:r/>" * 900_000), "5 MB of text"),
        ({"word/vbaProject.bin": b""}, "macros"),
        ({TYPES: (b"wordprocessingml.document.main", b"document.macroEnabled.main")}, "macros"),
        (with_link("image", "file:///logo.png"), "links to file:///logo.png"),
        (with_link("attachedTemplate", "house.dotm"), "links to house.dotm"),
        (with_paragraph('<w:pict><v:imagedata src="file:///logo.png"/></w:pict>'), "links to file:///logo.png"),
        (with_link("oleObject", "embeddings/sheet.bin", "Internal"), "embeds the object"),
        (with_word_field("INCLUDE", 'TEXT "notes.docx"'), "Word field INCLUDETEXT"),
        (with_word_field('HYPERLINK "notes.docx"'), "Word field HYPERLINK"),
        (with_word_field("REF {{ customer }}"), "Word field REF"),
        (with_paragraph('<w:fldSimple w:instr="INCLUDEPICTURE logo.png"/>'), "Word field INCLUDEPICTURE"),
        (with_paragraph('<w:del w:id="1" w:author="A"/>'), "tracked changes"),
        ({BODY: (b"<w:document", b'<!DOCTYPE d [<!ENTITY e "e">]><w:document')}, "not a whole Word document"),
        ({BODY: (b"</w:body>", b"")}, "not a whole Word document"),
        ({TYPES: (b"wordprocessingml.document", b"spreadsheetml.sheet")}, "not a whole Word document"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_holds_more_than_text_styles_and_pictures_is_refused(changes, refusal):
    with pytest.raises(BadInput, match=refusal):
        package.checked(repacked(SOUND, changes))


def test_a_part_that_understates_its_size_is_refused():
    output = io.BytesIO(SOUND)
    with zipfile.ZipFile(output, "a", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr("word/media/blank.bin", bytes(50_000_000))
        packed.getinfo("word/media/blank.bin").file_size = 10
    with pytest.raises(BadInput, match="not a whole Word document"):
        package.checked(output.getvalue())


@pytest.mark.parametrize("content", [b"", b"%PDF-1.7", b"\xd0\xcf\x11\xe0" + bytes(600), SOUND[:-300]], ids=len)
def test_what_is_no_word_document_is_refused(content):
    with pytest.raises(BadInput, match="not a whole Word document"):
        package.checked(content)


def test_a_dotx_with_page_numbers_is_taken():
    changes = {TYPES: (b"document.main", b"template.main"), **with_word_field(" PA", r"GE \* MERGEFORMAT ")}
    assert opened(package.checked(repacked(SOUND, changes))).paragraphs[1].text == "{{ front_page }}"


def only(condition):
    return f"{{%p if {condition} %}}", "{{ conformity }}", "{%p endif %}"


@pytest.mark.parametrize(
    ("paragraphs", "refusal"),
    [
        (["{{ verdict }}", "{{ sections }}"], "leaves out the verdict"),
        (only("language == 'en'"), "leaves out the verdict when language=ja"),
        (only("verdict_code != 'fail'"), "verdict_code=fail"),
        (only("not (pending and simulated and language == 'ja')"), "pending=True, simulated=True"),
        (["Verdict: {{ conformity }}"], "conformity is out of place"),
        (["{{p conformity }}"], "conformity is out of place"),
        (["{{ front_page }}", "{{ front_page }}"], "front_page is out of place"),
        (["{{ conformity | lower }}"], "cannot be tested or changed"),
        (["{% if false %}{{ custmer }}{% endif %}"], "custmer, which is no field: did you mean customer"),
        (["{% for each in samples %}{{ each.margin_db }}{% endfor %}"], "margin_db"),
        (["{{ customer.__class__ }}"], "__class__, which is no field"),
        (["{{ customer | safe }}"], "does more"),
        (["{{ 9 ** 9 ** 9 }}"], r"does more at \"{{ 9"),
        (["{% for n in range(9) %}{% endfor %}"], "does more"),
        (["{% include 'other' %}"], "does more"),
        (["Fine", "Dear {{ customer name }}"], 'cannot be read at "Dear {{ customer name }}"'),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_template_that_is_wrong_is_told_why(paragraphs, refusal):
    with pytest.raises(BadInput, match=refusal):
        sandbox._with_errors_explained(sandbox._check, (template(*paragraphs),))


def test_a_part_cannot_be_put_where_it_would_not_be_read():
    def in_footer(document):
        document.sections[0].footer.paragraphs[0].text = "{{ sections }}"

    def in_table(document):
        document.add_table(1, 1).cell(0, 0).text = "{{ conformity }}"

    for change in (in_footer, in_table):
        with pytest.raises(BadInput, match="out of place"):
            sandbox.check_template(template("{{ front_page }}", change=change))


def repeated(text, depth):
    return template("{{ front_page }}", "{% for each in samples %}" * depth + text + "{% endfor %}" * depth)


def test_a_template_is_stopped_at_the_limits_of_size_and_time(monkeypatch):
    with pytest.raises(BadInput, match="more than 5 MB"):
        sandbox.check_template(repeated("Text " * 100, 12))
    monkeypatch.setattr(sandbox, "PROCESSOR_S", 1)
    with pytest.raises(BadInput, match="more than 1 s"):
        sandbox.check_template(repeated("", 19))


@pytest.mark.parametrize(
    ("text", "warned"),
    [("Result: PASS", True), ("判定：適合", True), ("Pass/fail criteria. 適合性の表明、不適合", False)],
)
def test_a_verdict_left_in_from_an_old_report_is_pointed_out(text, warned):
    _, warnings = sandbox._check(template("{{ conformity }}", text))
    assert "no {{ sections }}" in warnings[0].en
    assert any("even when the product fails" in each.en for each in warnings) == warned


@pytest.mark.parametrize("word", ["Passed", "The unit complies", "DRAFT", "TR-2025-0113"])
def test_what_is_left_in_a_header_or_a_footer_is_pointed_out(word):
    for place in ("header", "footer"):

        def leave(document, place=place):
            getattr(document.sections[0], place).paragraphs[0].text = word

        (warning,) = sandbox._check(template("{{ front_page }}", "{{ sections }}", change=leave))[1]
        assert f'says "{word.split()[-1]}"' in warning.en


def test_a_template_that_calls_all_but_a_fail_a_pass_is_refused():
    parts = "{{ standards|upper }}", "{{ conformity }}", "{{ sections }}"
    with pytest.raises(BadInput, match='says "PASS" when the verdict is incomplete'):
        sandbox._check(template('{{ "FAIL" if verdict_code == "fail" else "PASS" }}', *parts))
    sound = '{{ "PASS" if verdict_code == "pass" else "Not compliant" }} {{ "DRAFT" if draft else "" }}'
    assert sandbox._check(template(sound, *parts))[1] == []


def test_a_cover_that_names_no_standard_is_pointed_out():
    (warning,) = sandbox._check(template("Tested to the usual standards", "{{ conformity }}", "{{ sections }}"))[1]
    assert "no {{ standards }}" in warning.en
