"""The fields that a Word template may use."""

from dataclasses import dataclass
from typing import Literal

from emclab.names import Text

MAX_TEMPLATE_BYTES = 10_000_000
MEDIA_TYPE = "application/vnd.openxmlformats-officedocument.wordprocessingml.document"


@dataclass(frozen=True)
class TemplateField:
    """A part takes a paragraph of its own, a flag is for `if`, and a list is for `for` and has columns."""

    name: str
    kind: Literal["part", "picture", "text", "flag", "list"]
    holds: Text
    columns: tuple[str, ...] = ()


# The texts that are rows of the PDF's first page, with their labels there.
FIRST_PAGE = {
    "customer": Text("Customer", "依頼者"),
    "modification": Text("Modification state", "対策状態"),
    "samples_tested": Text("Samples tested", "試験した試料"),
    "date_of_receipt": Text("Date of receipt", "受領日"),
    "date_of_test": Text("Date of test", "試験日"),
    "place_of_test": Text("Place of test", "試験場所"),
    "accreditation": Text("Accreditation", "認定"),
    "decision_rule": Text("Decision rule", "判定ルール"),
    "tested_by": Text("Tested by", "試験者"),
    "reviewed_by": Text("Reviewed by", "照査者"),
    "authorised_by": Text("Authorised by", "承認者"),
    "date_of_issue": Text("Date of issue", "発行日"),
    "data_sha256": Text("SHA-256 of report.json", "report.json の SHA-256"),
}
_PARTS = {
    "front_page": Text(
        "The PDF's first page below its title, with the verdict", "PDF の表紙（表題より下、判定を含む）"
    ),
    "conformity": Text("Only the verdict, its statement and its provisos", "判定、適合性の表明及びその付記のみ"),
    "overview": Text("Only the first page's summary by test", "表紙の試験項目別の概要のみ"),
    "contents": Text("The list of sections", "目次"),
    "sections": Text("All numbered sections, with their tables and plots", "番号付きの全章（表及び図を含む）"),
}
_PICTURES = {
    "logo": Text("The letterhead's logo", "レターヘッドのロゴ"),
    "accreditation_mark": Text("The mark, where this report may bear it", "認定シンボル（表示できる報告書のみ）"),
}
_TEXTS = {
    "title": Text("The report's title", "報告書の表題"),
    "number": Text("The report's number, or the draft's id", "報告書番号又は草案の ID"),
    "replaces": Text("The report that it replaces, and why", "差替え対象の報告書及びその理由"),
    "language": Text("en or ja", "en 又は ja"),
    "verdict": Text("The verdict in the report's language", "報告書の言語による判定"),
    "verdict_code": Text("pass, fail, incomplete or not-applicable", "pass、fail、incomplete 又は not-applicable"),
    "lab_name": Text("The laboratory's name", "試験所名"),
    "lab_address": Text("The laboratory's address", "試験所の所在地"),
    "product_name": Text("The product's name", "製品名"),
    "product_id": Text("The product's id", "製品 ID"),
    "standards": Text("Each standard with its edition", "各規格及びその版"),
    **FIRST_PAGE,
    "conditions_of_use": Text("What the results relate to, and how to copy them", "結果の適用範囲及び複製の条件"),
}
_FLAGS = {
    "draft": Text("It is not issued", "未発行である"),
    "pending": Text("The verdict is pending", "判定保留中である"),
    "simulated": Text("It holds simulated readings", "模擬データを含む"),
}
_WORST_READING = ("frequency_mhz", "detector", "level", "limit", "unit", "margin_db")

FIELDS = (
    *(TemplateField(name, "part", holds) for name, holds in _PARTS.items()),
    *(TemplateField(name, "picture", holds) for name, holds in _PICTURES.items()),
    *(TemplateField(name, "text", holds) for name, holds in _TEXTS.items()),
    *(TemplateField(name, "flag", holds) for name, holds in _FLAGS.items()),
    TemplateField("samples", "list", Text("Each sample", "各試料"), ("serial", "received", "condition")),
    TemplateField(
        "results",
        "list",
        Text("Each result that counts, with its worst reading", "判定に用いた各結果及びその最悪値"),
        ("standard", "sample", "test", "conditions", "verdict", *_WORST_READING),
    ),
)
PARTS, PICTURES = tuple(_PARTS), tuple(_PICTURES)
# A template has one of these.
WITH_VERDICT = ("front_page", "conformity")
