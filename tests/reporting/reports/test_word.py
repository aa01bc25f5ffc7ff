"""Reports as Word files, in the default template and in a laboratory's own."""

import io
import re
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import pytest
from docx.enum.section import WD_ORIENT
from docx.shared import Mm, Pt, RGBColor
from PIL import Image

from emclab.drawing.spectrum import spectrum_svg
from emclab.names import Text
from emclab.searches import AxisScan, MaximumSearch
from emclab_reporting.reports.accreditation import Accreditation
from emclab_reporting.reports.blocks import Document, Picture
from emclab_reporting.reports.collecting import as_of
from emclab_reporting.reports.pdf import write_pdf
from emclab_reporting.reports.render import LOGO_FILE
from emclab_reporting.reports.sections.searches import searches
from emclab_reporting.reports.word.default import default_template
from emclab_reporting.reports.word.fields import FIELDS
from emclab_reporting.reports.word.sandbox import check_template
from tests.reporting.reports.campaign import campaign
from tests.reporting.reports.made import ISSUE, changed, made, pages_of, picture, printed
from tests.reporting.reports.test_guards import view_of
from tests.reporting.reports.word_files import opened, pages_in_libreoffice, paragraphs_of, template, word_file

MARKUP = 'Radio <w:b/> {{ 7*7 }} {_{ x }_} {% if %} "A" & Co'


def test_the_default_has_real_tables_and_plots_and_users_text_as_text():
    content = word_file(*made(57, name=MARKUP, customer="One\nTwo"))
    document, said = opened(content), paragraphs_of(content)
    assert {"FAIL", f"{MARKUP} (RX-1)", "One\nTwo"} <= set(said)
    assert document.sections[0].footer.paragraphs[0].text.startswith(MARKUP)
    rows = [[cell.text for cell in row.cells] for table in document.tables for row in table.rows]
    # Read through 10 dB, against 56 dBµV.
    assert ["S0", "1.0000", "QP", "47.00", "10.00", "57.00", "56.00", "QP", "−1.00", "Fail", "Scan"] in rows
    assert any(each.style.name == "Heading 1" and "Results in detail" in each.text for each in document.paragraphs)
    plot = next(each for each in document.element.xpath("//wp:inline") if "line L" in each.docPr.get("descr"))
    assert plot.xpath("ancestor::w:p/following-sibling::*[1][w:pPr/w:keepNext]/following-sibling::*[1]/w:tr")
    assert plot.docPr.get("descr").startswith("cispr13-jp, Mains")
    drawn = Image.open(io.BytesIO(document.part.related_parts[plot.xpath(".//a:blip/@r:embed")[0]].blob))
    assert drawn.width / plot.extent.cx.inches >= 145
    assert (0xC6, 0x28, 0x28) in {colour for _, colour in drawn.convert("RGB").getcolors(10**6)}  # The limit.


def test_every_field_is_filled_and_documented():
    report, illustrations = made(50, 57, customer=MARKUP, standard="cispr13-jp")
    report = changed(report, issue=ISSUE, logo="0")
    illustrations = replace(illustrations, pictures={LOGO_FILE: picture(format="PNG")})

    def with_table(document):
        table = document.add_table(3, 2)
        table.cell(0, 0).text, table.cell(2, 0).text = "{%tr for each in results %}", "{%tr endfor %}"
        table.cell(1, 0).text, table.cell(1, 1).text = "{{ each.sample }} {{ each.conditions }}", "{{ each.margin_db }}"
        document.sections[0].header.paragraphs[0].text = "Before {{ logo }} after"

    own = template(
        *(f"{each.name}={{{{ {each.name} }}}}" for each in FIELDS if each.kind in ("text", "flag")),
        ["{", "{ product", "_id }", "} as Word splits it"],
        "{{ “Ja” if language == “ja” else “En” }} "
        "{% for each in samples %}{{ each.serial }}/{{ each.received }} {% endfor %}",
        *("{{ conformity }}", "{{ overview }}"),
        change=with_table,
    )
    content = word_file(report, illustrations, check_template(own)[0])
    said = paragraphs_of(content)
    assert {
        *(f"customer={MARKUP}", "number=TR-2026-0007", "draft=False", "date_of_issue=2026-03-05", "replaces="),
        *("lab_name=Example EMC Lab", "tested_by=engineer", "authorised_by=quality-manager", "samples_tested=S0, S1"),
        *("RX-1 as Word splits it", "En S0/2026-02-20 S1/2026-02-20 ", "Mains disturbance voltage"),
    } <= set(said)
    assert said[said.index("S1 line L") + 1] == "−1.00"
    header = opened(content).sections[0].header
    assert [each.text for each in header.paragraphs] == ["Report TR-2026-0007", "Before  after"]
    assert header.part.related_parts[header.part.element.xpath("//a:blip/@r:embed")[0]].blob == picture(format="PNG")
    manual = Path("docs/word.md").read_text()
    assert not [name for each in FIELDS for name in (each.name, *each.columns) if f"`{name}`" not in manual]


def test_a_verdict_that_a_template_drops_for_one_customer_is_put_first():
    own, _ = check_template(template("Cover", "{%p if customer != 'Acme' %}", "{{ conformity }}", "{%p endif %}"))
    assert paragraphs_of(word_file(*made(57, customer="Acme"), own))[0] == "FAIL"


def test_a_cover_of_ones_own_says_how_far_the_verdict_reaches():
    report, illustrations = made(50)
    elsewhere = Accreditation(body="Example Body", number="EX-1", scope=[{"standard": "cispr32-b"}])
    report = changed(report, accreditation=elsewhere, standard="cispr13-jp", other_standards=("fcc15-b",))
    said = paragraphs_of(word_file(report, illustrations, template("{{ conformity }}", "{{ sections }}")))
    cover = " ".join(said[: said.index("1\u2002Summary of results")])
    assert "by cispr13-jp alone, and says nothing of the product's other standards: fcc15-b" in cover
    assert "outside the accredited scope: Mains disturbance voltage" in cover
    assert said[said.index("This test is outside the laboratory's accredited scope.") - 1].endswith("voltage")


def hiding_everything(document):
    """Its styles hide text, and it has a cover, even pages and a landscape section, each with no header."""
    for name in ("Normal", "Header"):
        font = document.styles[name].font
        font.hidden, font.size, font.color.rgb = True, Pt(1), RGBColor(255, 255, 255)
    document.settings.odd_and_even_pages_header_footer = True
    document.sections[0].different_first_page_header_footer = True
    document.sections[0].header_distance = Mm(400)
    wide = document.add_section()
    wide.orientation, wide.page_width, wide.page_height = WD_ORIENT.LANDSCAPE, Mm(297), Mm(210)
    wide.header.is_linked_to_previous = False
    document.add_paragraph("{{ sections }}")
    document.add_section()  # Hidden text takes no room, and it needs an odd page after the cover too.
    document.add_paragraph("Annex").runs[0].font.hidden = False


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_every_page_has_the_number_and_the_marks_in_libreoffice(tmp_path):
    report, illustrations = made(57, simulated=True)
    pending = as_of(report, view_of(report, pending=True), report.runs, unmoved=True)
    real = changed(made(57)[0], issue=ISSUE)
    hiding, _ = check_template(template("{{ conformity }}", change=hiding_everything))
    cases = [
        (report, "en", "FAIL", {report.draft, "DRAFT", "SIMULATED DATA"}),
        (pending, "ja", "未完了", {report.draft, "未発行", "模擬データ", "判定保留中"}),
        (real, "en", "FAIL", {"TR-2026-0007"}),
    ]
    cases = [(own, *case) for own in (None, hiding) for case in cases]
    files = [word_file(each, illustrations, own, language) for own, each, language, _, _ in cases]
    for (_, each, _, verdict, marks), pages in zip(cases, pages_in_libreoffice(tmp_path, *files), strict=True):
        assert len(pages) > 2 and verdict in pages[0]
        assert not [
            (mark, page) for page in pages for mark in marks if mark.replace(" ", "") not in page.replace(" ", "")
        ]
        assert each is not real or not re.search("DRAFT|SIMULATED|PENDING", " ".join(pages))


@pytest.mark.long
def test_the_contents_give_each_sections_page(tmp_path):
    (pages,) = pages_in_libreoffice(tmp_path, word_file(*made(50)))
    entries = re.findall(r"(\d+ (?:Method and limits|Results in detail|Runs and files)) (\d+)", " ".join(pages[:2]))
    assert len(entries) == 3 and all(int(page) > 2 and title in pages[int(page) - 1] for title, page in entries)


def test_a_japanese_report_names_the_clauses_in_japanese():
    said = paragraphs_of(word_file(*made(50, standard="cispr32-b"), language="ja"))
    assert "クラス B、AC 電源ポート" in said and "Class B, AC mains port" not in said


def test_every_maximised_emission_is_printed():
    report, illustrations = campaign(units=2, modes=1)
    searched = 2 * 2 * 8  # Units, polarisations and lines.
    content = word_file(report, illustrations)
    assert sum("Search for the maximum at" in each for each in paragraphs_of(content)) == searched
    assert sum(name.endswith(".png") for name in zipfile.ZipFile(io.BytesIO(content)).namelist()) > searched
    part, plots = (
        opened(content).part,
        opened(content).element.xpath("//wp:inline[contains(wp:docPr/@descr, 'Search')]"),
    )
    drawn = Image.open(io.BytesIO(part.related_parts[plots[-1].xpath(".//a:blip/@r:embed")[0]].blob)).convert("RGB")
    assert (0xC6, 0x28, 0x28) in {colour for _, colour in drawn.getcolors(10**6)}  # The maximum.
    assert drawn.crop((0, 0, drawn.width // 12, drawn.height)).convert("L").getextrema()[0] < 150  # The grid's "270°".
    pages = printed(report, illustrations)
    assert " ".join(pages).count("Search for the maximum at") == searched == " ".join(pages).count("180° 270°")
    assert all(f"{number} / {len(pages)}" in page for number, page in enumerate(pages, 1))


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_search_has_its_maxima_in_its_caption(language):
    report, _ = campaign(units=1, modes=1)
    turn = AxisScan(positions=(0, 120, 240), levels=(-9, -2.04, -5), other_axis_at=1.5)
    both = MaximumSearch(frequency_hz=48e6, detector="qp", unit="dBuV/m", azimuth=turn)
    both = replace(both, height=AxisScan(positions=(1, 2.5, 4), levels=(20, 31.26, 7), other_axis_at=120))
    by_hand = replace(both, frequency_hz=96e6, azimuth=replace(turn, other_axis_at=None), height=None)
    runs = (*report.runs[:-1], report.runs[-1].model_copy(update={"searches": (both, by_hand)}))
    pictures = searches(report.model_copy(update={"runs": runs})).blocks[-1].pictures
    assert [each.caption.in_language(language).replace("、", "; ").split("\n")[1] for each in pictures] == [
        "QP (dBµV/m) −2.0 @ 120° (1.5 m); 31.3 @ 2.5 m (120°)",
        "QP (dBµV/m) −2.0 @ 120°",
    ]


def test_the_default_template_passes_its_own_check():
    assert check_template(default_template())[1] == []


def test_a_plots_title_in_any_letters_does_not_stop_the_pdf():
    titles = ["Łódź", "試料 Ł \u0378 ไทย"]
    plots = {
        f"{n}.svg": spectrum_svg(made(50)[1].spectra["result0"], None, title=each) for n, each in enumerate(titles)
    }
    pictures = [Picture(file, "Plot") for file in plots]
    document = Document(title=Text("T", "T"), identity="", subject="", marks=[], front=pictures, sections=[])
    said = " ".join(pages_of(write_pdf(document, "en", plots)))
    assert "Łódź" in said and "試料 □ □ □□□" in said
