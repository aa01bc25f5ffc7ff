"""A diagram of each set-up, as SVG. It holds no user's text, and no dimension but those that the runs record."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from emclab.drawing import svg
from emclab.measurement import CorrectionKind
from emclab.names import Language, Test, Text
from emclab.testkinds import TEST_KINDS
from emclab_common.messages.base import digest
from emclab_reporting.reports.blocks import Picture, Words, joined, say
from emclab_reporting.reports.model import Report, ReportedRun
from emclab_reporting.reports.sections import words

_WIDTH, _HEIGHT = 760, 200
# The height of the floor, and of the row of instruments.
_FLOOR, _ROW = 172, 96
_INK, _ACCENT, _MUTED = "#1b2430", "#17406d", "#566170"

_UNIT = Text("Unit\nunder test", "供試機器")
_GROUND = Text("Ground plane", "基準大地面")
_GENERATOR = Text("Signal\ngenerator", "信号発生器")
_LINKS: dict[CorrectionKind, Text] = {
    "loss": Text("Cable,\nattenuator", "ケーブル・\n減衰器"),
    "gain": Text("Amplifier", "増幅器"),
}


@dataclass(frozen=True)
class Arrangement:
    """All that a diagram depends on."""

    test: Test
    distance_m: float | None = None
    # The kinds of link between the transducer and the receiver.
    links: tuple[CorrectionKind, ...] = ()
    substitution: bool = False

    @classmethod
    def of(cls, run: ReportedRun) -> "Arrangement":
        kinds = {link.kind for link in run.chain}
        return cls(run.facts.test, run.distance_m, tuple(kind for kind in _LINKS if kind in kinds), run.substitution)

    @property
    def file(self) -> str:
        return f"setup-{digest(repr(self))}.svg"


def of_runs(runs: Iterable[ReportedRun], numbers: Mapping[str, str]) -> list[Picture]:
    """One for each arrangement that these runs were made in."""
    alike: dict[Arrangement, list[str]] = {}
    for run in runs:
        alike.setdefault(Arrangement.of(run), []).append(numbers[run.run])
    return [
        Picture(each.file, joined(Text("Set-up of ", "試験配置："), words.run_list(its), by=""))
        for each, its in alike.items()
    ]


def pictures(report: Report, language: Language) -> dict[str, bytes]:
    return {each.file: draw(each, language) for each in dict.fromkeys(map(Arrangement.of, report.counting_runs))}


class _Sheet:
    def __init__(self, language: Language) -> None:
        self.language, self.parts = language, list[str]()

    def line(self, path: str, colour: str = _INK, width: float = 1.2, *, dashed: bool = False) -> None:
        dashes = ' stroke-dasharray="4 3"' if dashed else ""
        self.parts.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="{width}"{dashes}/>')

    def label(self, x: float, y: float, text: Words, colour: str = _MUTED) -> None:
        """Centred on the point."""
        lines = say(text, self.language).split("\n")
        for index, line in enumerate(lines):
            self.parts.append(svg.text((x, y + 14 * (index - (len(lines) - 1) / 2)), line, 11.5, colour=colour))

    def box(self, x: float, y: float, text: Words, width: float = 84, *, unit: bool = False) -> None:
        """Centred on the point, and 40 high."""
        fill = "#dbe6f3" if unit else "white"
        self.parts.append(svg.box((x - width / 2, y - 20), width, 40, fill, rx=3, stroke=_ACCENT, stroke_width=1.2))
        self.label(x, y, text, _INK)

    def arrow(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        """Level or upright, with a head at each end."""
        (x1, y1), (x2, y2) = start, end
        first, last = ("m6 -3l-6 3l6 3", "m-6 -3l6 3l-6 3") if y1 == y2 else ("m-3 6l3 -6l3 6", "m-3 -6l3 6l3 -6")
        self.line(f"M{x1} {y1}L{x2} {y2}M{x1} {y1}{first}M{x2} {y2}{last}", _MUTED, 0.9)

    def floor(self, right: float, text: Words | None = None) -> None:
        self.line(f"M20 {_FLOOR}H{right}", _MUTED, 3)
        if text:
            self.label((20 + right) / 2 + 30, _FLOOR + 15, text)

    def unit_on_table(self, x: float, bottom: float = _FLOOR) -> None:
        self.line(f"M{x - 56} {_ROW + 21}h112M{x - 46} {_ROW + 21}V{bottom}M{x + 46} {_ROW + 21}V{bottom}", _MUTED, 2)
        self.box(x, _ROW, _UNIT, unit=True)

    def receiving(self, path_to_row: str, links: Iterable[CorrectionKind]) -> None:
        """From the transducer's output, along the row of instruments."""
        boxes = [*(_LINKS[kind] for kind in links), Text("Measuring\nreceiver", "測定用\n受信機")]
        self.line(f"{path_to_row}H700", _ACCENT, 1.6)
        for index, text in enumerate(reversed(boxes)):
            self.box(705 - 102 * index, _ROW, text)


def draw(arrangement: Arrangement, language: Language) -> bytes:
    sheet, port = _Sheet(language), TEST_KINDS[arrangement.test].port
    scene = {"enclosure": _radiated, "mains": _conducted, "network": _conducted, "lead": _clamp}.get(port, _terminal)
    sheet.receiving(scene(sheet, arrangement), arrangement.links)
    unused_above = {"enclosure": 0, "lead": 44}.get(port, 64)
    drawn = [f'<g transform="translate(0 {-unused_above})">', *sheet.parts, "</g>"]
    return svg.picture(_WIDTH, _HEIGHT - unused_above, drawn)


# Each scene returns the path of the cable from its transducer to the row of instruments.
def _conducted(sheet: _Sheet, arrangement: Arrangement) -> str:
    mains = arrangement.test == "mains"
    sheet.floor(440, _GROUND)
    sheet.line(f"M130 {_ROW}H250V{_FLOOR - 42}M300 {_FLOOR - 22}H390")
    sheet.label(196, _ROW - 12, Text("Mains lead", "電源線") if mains else Text("Port's cable", "通信線"))
    sheet.unit_on_table(90)
    network = (
        Text("Mains network\n(AMN)", "擬似電源\n回路網")
        if mains
        else Text("Coupling network\nor probe", "擬似通信回路網\n又はプローブ")
    )
    sheet.box(268, _FLOOR - 22, network, 110)
    sheet.box(390, _FLOOR - 22, Text("Supply", "電源") if mains else Text("Support\nequipment", "対向機器"))
    return f"M296 {_FLOOR - 42}V{_ROW}"


def _radiated(sheet: _Sheet, arrangement: Arrangement) -> str:
    searched = TEST_KINDS[arrangement.test].has_distance
    sheet.floor(440, _GROUND if searched else None)
    sheet.unit_on_table(90, _FLOOR - 8)
    sheet.line(f"M28 {_FLOOR - 7}h124", _ACCENT, 5)
    sheet.label(90, _FLOOR + 15, Text("Turntable", "ターンテーブル"))
    sheet.line(f"M380 30V{_FLOOR}", _MUTED, 3)
    if searched:
        elements = "".join(f"M{318 + 10 * n} {_ROW - 6 - 3 * n}v{12 + 6 * n}" for n in range(5))
        sheet.line(f"M314 {_ROW}H380{elements}", _INK, 1.5)
        sheet.arrow((396, 34), (396, 84))
        sheet.label(432, 50, Text("Height\nsearch", "高さ走査"))
    else:
        sheet.line(f"M314 {_ROW - 18}v36l40 -13v-10zM354 {_ROW}H380", _INK, 1.5)
    sheet.label(336, _ROW + 32, Text("Antenna", "アンテナ"))
    sheet.arrow((132, 60), (314, 60))
    distance = f"{arrangement.distance_m:g} m" if arrangement.distance_m else None
    sheet.label(223, 48, distance or Text("Distance not recorded", "距離の記録なし"), _INK)
    if arrangement.substitution:
        sheet.line(f"M90 44V{_ROW - 20}", _MUTED, dashed=True)
        sheet.label(
            96,
            26,
            Text("Then replaced by an antenna\nand a signal generator", "測定後、アンテナ及び\n信号発生器に置換"),
        )
    return f"M380 {_ROW}"


def _clamp(sheet: _Sheet, arrangement: Arrangement) -> str:
    sheet.floor(440)
    sheet.line(f"M130 {_ROW + 10}H410V{_FLOOR - 42}")
    sheet.label(172, _ROW - 2, Text("Lead", "リード線"))
    sheet.unit_on_table(90)
    sheet.box(268, _ROW + 10, Text("Absorbing\nclamp", "吸収クランプ"))
    sheet.arrow((200, _ROW + 42), (336, _ROW + 42))
    sheet.label(268, _ROW + 56, Text("Moved to the maximum", "最大値の位置へ移動"))
    sheet.box(400, _FLOOR - 22, Text("Supply\nor load", "電源又は\n負荷"), 72)
    return f"M268 {_ROW - 10}V56H436V{_ROW}"


def _terminal(sheet: _Sheet, arrangement: Arrangement) -> str:
    antenna = TEST_KINDS[arrangement.test].port == "antenna"
    sheet.line(f"M90 {_ROW}H300")
    sheet.label(
        194, _ROW - 12, Text("Antenna terminal", "アンテナ端子") if antenna else Text("RF output", "RF 出力端子")
    )
    sheet.box(90, _ROW, _UNIT, unit=True)
    if antenna:
        sheet.line(f"M300 {_ROW}v60")
        sheet.box(300, _ROW + 66, Text("Test signal,\nif any", "試験信号\n（必要な場合）"), 96)
    sheet.box(
        300,
        _ROW,
        Text("Combiner,\nmatching", "結合・整合\n回路網")
        if antenna
        else Text("Matching,\nif any", "整合回路網\n（必要な場合）"),
        96,
    )
    if arrangement.substitution:
        sheet.line(f"M132 {_ROW + 66}H194V{_ROW}", _MUTED, dashed=True)
        sheet.box(90, _ROW + 66, _GENERATOR)
        sheet.label(194, _ROW + 80, Text("Substitution", "置換"))
    return f"M348 {_ROW}"
