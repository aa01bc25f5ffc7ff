"""The template that emclab uses until a laboratory has its own, and that a laboratory may start from."""

import io

import docx
from docx.shared import Mm

from emclab_reporting.reports.word import markup
from emclab_reporting.reports.word.markup import MUTED, TAB, coloured, elements, paragraph, run, twips
from emclab_reporting.reports.word.styles import add_missing_styles

_MARGIN_MM, _TEXT_MM = 18, 174
_NORMAL = (
    '<w:docDefaults><w:rPrDefault><w:rPr><w:rFonts w:ascii="Arial" w:hAnsi="Arial" w:eastAsia="Yu Gothic" '
    'w:cs="Arial"/><w:sz w:val="18"/><w:lang w:val="en-GB" w:eastAsia="ja-JP"/></w:rPr></w:rPrDefault><w:pPrDefault>'
    '<w:pPr><w:spacing w:after="110"/></w:pPr></w:pPrDefault></w:docDefaults>'
    '<w:style w:type="paragraph" w:default="1" w:styleId="Normal"><w:name w:val="Normal"/><w:qFormat/></w:style>'
)
# Without it, Word opens the file in its compatibility mode.
_CURRENT_WORD = (
    '<w:compat><w:compatSetting w:name="compatibilityMode" w:uri="http://schemas.microsoft.com/office/word" '
    'w:val="15"/></w:compat>'
)


def default_template() -> bytes:
    document = docx.Document()
    # python-docx starts from a document with much that a report has no use for.
    for links in (document.part.rels, document.part.package.rels):
        for key, link in list(links.items()):
            if link.reltype.endswith(("/thumbnail", "/stylesWithEffects", "/customXml", "/numbering")):
                del links[key]
    document.styles.element[:] = elements(_NORMAL)
    document.settings.element[:] = elements(_CURRENT_WORD)
    style = {name: element.styleId for name, element in add_missing_styles(document).items()}
    document.core_properties.author, document.core_properties.comments = "emclab template", ""

    page = document.sections[0]
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Mm(_MARGIN_MM)
    page.top_margin, page.bottom_margin, page.header_distance, page.footer_distance = Mm(24), Mm(20), Mm(12), Mm(10)
    number, count = (markup.field_start(code) + run("1") + markup.field_char("end") for code in ("PAGE", "NUMPAGES"))
    ruled = (
        f'<w:pBdr><w:top w:val="single" w:sz="4" w:space="4" w:color="{markup.RULE}"/></w:pBdr>'
        f'<w:tabs><w:tab w:val="right" w:pos="{twips(_TEXT_MM)}"/></w:tabs>'
    )
    page.footer.is_linked_to_previous = False
    footer = paragraph(run("{{ product_name }}") + TAB + number + run(" / ") + count, style["Report Note"], ruled)
    page.footer.part.element[:] = elements(footer)

    lab = paragraph(run("{{ lab_name }}", '<w:b/><w:sz w:val="24"/>')) + paragraph(
        run("{{ lab_address }}", coloured(MUTED))
    )
    pictures = paragraph(run("{{ logo }}  {{ accreditation_mark }}"), layout=markup.aligned("right"))
    widths = [twips(_TEXT_MM - 84), twips(84)]
    document.element.body[:0] = elements(
        markup.table([markup.row([lab, pictures], widths)], widths)
        + paragraph(run("{{ title }}"), style["Title"])
        + paragraph(run("{{ front_page }}"))
        + paragraph(run("{{ contents }}"), layout="<w:pageBreakBefore/>")
        + paragraph(run("{{ sections }}"))
    )
    output = io.BytesIO()
    document.save(output)
    return output.getvalue()
