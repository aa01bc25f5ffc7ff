"""Where a table's heading is, and what each of its columns holds."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal

from emclab.readers import words
from emclab.readers.cells import count_numbers, number, split
from emclab.readers.words import word

Role = Literal[
    "frequency",
    "level",
    # What the meter showed, beside the level that it became.
    "reading",
    "factor",
    "limit",
    "margin",
    "detector",
    "line",
    "polarisation",
    "height",
    "azimuth",
    "bandwidth",
    "overload",
    "other",
    "unknown",
]
LEVEL_UNITS = re.compile(r"dB(m|[um]?[VAW]|pW|pT)(/m|/Hz)?|[pnum]?[VAW](/m)?|ohm")

NAME_THEM = 'name the columns in their order, with - for each to leave out, as in --columns="-,MHz,-,QP dBuV".'

FREQUENCY = r"fre[qck]|fréq|周波数|频率|頻率|주파수|частота|stimulus|^f$"
FREQUENCY_HINT = re.compile(rf"{FREQUENCY.removesuffix('|^f$')}|hz|(?<![a-z])f(?![a-z])", re.IGNORECASE)
_LEVEL = word(
    r"level|lvl|ampl?(?:itude)?|magnitude|mag|pegel|niveau|trace ?\d*|power|voltage|field|emission|impedance"
) + ("|レベル|電界|電圧|強度|电平|幅度|インピーダンス")
RAW = word(r"read(?:ing)?s?|rdg|raw|meter|uncorr\w*|indicat\w+|received|ablesung") + "|読み?値|読み?取|指示値|读数"
CORRECTED = word(
    r"results?|corrected|corr?\.?(?= ?(?:read|ampl|level))|cord|adjusted|total|emission|actual|ergebnis"
) + ("|結果|補正後|结果")
RESULT = f"{CORRECTED}|{word('final')}"
MEASURED = f"{_LEVEL}|{RAW}|{RESULT}|{word(r'meas(?:ured|ure-? ?ment)')}|測定値|messwert"
GAIN = word(r"gain|pre-? ?amp\w*|amp(?:lifier)?") + "|利得|ゲイン|增益"
LOSS = word(r"loss|il|s21|s12|cable|cbl|lisn|amn|insertion|vdf") + "|dämpfung|daempfung|損失|ロス|损耗"
FROM = word(r"f?(?:start|from|low(?:er)?|min|begin)|von") + "|開始|下限"
TO = word(r"f?(?:stop|to|high|upper|max|end)|bis") + "|終了|上限"
_FACTOR = (
    word(
        r"a\.?f|acf|c\.?f|c\.? ?fac|\w*fa[ck]tors?|corr?|correction|korrektur|transd\w*|"
        r"loss|att(?:en\w*)?|gain|il|s21|s12|"
        r"cable|cbl|cl|lisn|amn|pre-? ?amp|insertion|vdf|adjustment"
    )
    + "|dämpfung|daempfung|係数|ファクタ|補正(?!後)|損失|ロス|減衰|利得|ゲイン|损耗|系数|因子|增益"
)
_MARGIN = (
    word(r"\w*margins?|marg(?:en|ine)?|mrg|delta|diff\w*|dev(?:iation)?|excess|headroom|abstand|reserve|marge")
    + r"|^over$|(?:over|under|to|vs\.?) ?(?:limit|spec)|δ|マージン|余裕|裕[度量]|余量|差"
)
LIMIT = (
    word(r"(?:qp|pk|avg?)(?:l|lim)|lim|lmt|spec|threshold|ll\d|allow\w+|permi\w+|requirement|mask|^standard$")
    + "|l[ií]mit(?!er)|grenzwert|限度|許容|規格|規制|基準値|限[值界]|リミット|标准|허용|기준|норма|предел"
)
# An S-parameter's angle, a cable's loss per length, and an uncertainty.
_NOT_LEVELS = r"^(?=.*s[1-4][1-4]).*(?:phase|delay|(?<![a-z])ang)|db ?/ ?100|uncert|不確かさ"
_COUNTER = (
    r"#|n[or]\.?|n°|num(?:ber)?|index|idx|id|row|item|points?|sig(?:nal)?|marker|mrk|mk\.?|entry|rg|sr"
    r"|番号|項番|序号|unnamed.*"
)
# Of a column that is not in a unit of level. The first that fits decides.
_ROLES: dict[Role, str] = {
    "other": word(r"unc|over|tolerance|v?swr|s11|s22|return|imag\w*|temp\w*|humidity|time|date|dwell|step|span")
    + r"|distance(?! ?(?:fac|corr|adj))"
    + rf"|^(?:{_COUNTER})(?: ?(?:no\.?|#))?$|^(?:peak|pk) ?(?:no\.?|#|number)$"
    + "|時[刻間]|日[付時]|温度|comment|remark|^notes?$|備考|判定|verdict",
    "bandwidth": word("rbw|bw|ifbw|bandwidth|bandbreite") + "|帯域幅",
    "overload": word("overload(?:ed)?|ovld?") + "|過負荷",
    "height": word(r"height|höhe|hgt|mast|a(?:nt\.?)? ?pos") + "|高さ|アンテナ高",
    "azimuth": word("azimuth?|angle|turntable|table|deg(?:rees?)?") + "|角度|方位",
    "detector": "^(?:検波器?|検波方式|检波器?)$",
    "line": "^(?:(?:line|phase|conductor)(?: l1? (?:n|l2))?|l n|相|ライン|線|測定相)$",
    "polarisation": "^(?:ant\\w*\\.? )?(?:pol\\w*\\.?(?: h v| v h)?|h v|v h|偏波面?|极化)$",
}
_STANDARD = word(r"class [ab]|fcc|vcci|cispr ?\d+|en ?55\d+") + "|クラス"


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    role: Role
    unit: str | None
    detector: str | None

    @property
    def label(self) -> str:
        return repr(self.name[:40]) if self.name else f"column {self.index + 1}"

    def says(self, pattern: str) -> bool:
        return bool(re.search(pattern, words.without_units(self.name)))


def describe(index: int, name: str) -> Column:
    unit, detector = words.unit_in(name), words.detector_in(name)
    role = _role(name, unit, detector)
    return Column(index, name, role, unit, None if role == "detector" else detector)


def with_roles(columns: Collection[Column], *roles: Role) -> list[list[Column]]:
    """A list for each role. It is cut short, because every combination of them gets tried."""
    return [[column for column in columns if column.role == role][:7] for role in roles]


def finality(column: Column) -> int:
    """By its heading: below 0 for a meter's reading, above 0 for a result."""
    if column.says(CORRECTED) and not column.says("uncorr"):
        return 2
    return -1 if column.says(RAW) else int(column.says(RESULT) or column.unit == "dBuV/m")


def _role(name: str, unit: str | None, detector: str | None) -> Role:
    text = words.without_units(name)
    if name == "-" or re.search(_NOT_LEVELS, words.fold(name)):
        return "other"
    if re.search(_MARGIN, text):
        return "margin"
    if re.search(LIMIT, text):
        return "limit"
    if not unit and re.search(r"^det(?:e[ck]t(?:or|ion))?(?![a-z])", text):
        return "detector"
    level_unit = bool(unit and LEVEL_UNITS.fullmatch(unit))
    for role, pattern in _ROLES.items():
        if not level_unit and re.search(pattern, text):
            return role
    in_hertz = words.frequency_unit_in(name) and not re.search(r"\d ?[kmg]?hz", words.fold(name))
    if unit is None and (re.search(FREQUENCY, text) or in_hertz):
        return "other" if re.search(r"start|stop|cent(er|re)|range|offset|範囲", text) else "frequency"
    level_word = bool(detector or re.search(f"{MEASURED}|{words.AMBIENT}", text))
    if (re.search(_FACTOR, text) or unit in ("dB/m", "dBi", "dBd")) and not (level_word and level_unit):
        return "factor"
    if re.search(_STANDARD, text):
        return "limit"
    return "level" if level_unit or level_word else "unknown"


def heading_cells(line: str, separator: str, width: int) -> list[str]:
    """A heading's cells. Between blanks, and where it is written unlike the rows, the number of columns decides."""
    line = line.strip(" ")
    if not re.match(r"#\s*[,;\t|]", line):
        line = line.lstrip("#!% ")
    cells = split(line, separator)
    if separator != " " and len(cells) > 1:
        return cells
    glued = re.sub(r"(?i)\b(quasi|max|cispr|antenna|cable|insertion) (?=[a-z])", "\\1\0", line)
    glued = re.sub(r"(?i)(?<=[^\s\])]) +(?=[(\[/]|(?:[kmg]?hz|db\S*|limit|margin)(?!\S))", "\0", glued)
    ways = [
        re.split(r"\t+| {2,}|(?<=\])(?=\[)", line),
        *(split(line, other) for other in ";,"),
        [cell.replace("\0", " ") for cell in glued.split()],
        cells,
    ]
    return next((way for way in ways if len(way) == width), cells if separator != " " else [line])


def count_figures(cells: list[str]) -> int:
    """3 m and 10 m are headings, and so is 6 dB in a row of words."""
    figures = [cell for cell in cells if number(cell) is not None and not re.fullmatch(r"[\d.]+ ?m", cell)]
    return 0 if 2 * len(figures) < len(cells) and all(cell.endswith("dB") for cell in figures) else len(figures)


def before_notes(cells: list[str]) -> list[str]:
    """A heading's row, up to the empty cell that sets a note apart from it."""
    gap = next((i for i in range(2, len(cells) - 1) if all(cells[i - 2 : i]) and not cells[i] and cells[i + 1]), None)
    return cells[:gap] if gap and number(cells[gap + 1]) is None and count_figures(cells[gap:]) else cells


def names_frequency(cells: list[str]) -> bool:
    """Whether this row could be a heading's: it names the frequency column, and is no `key, value` setting."""
    named = (describe(0, cell) for cell in cells if not re.search(r"\d\d", cell))
    return not count_figures(cells) and any(c.role == "frequency" or c.says(f"^(?:{FROM}) ?fre") for c in named)


def continues_heading(cells: list[str], frequency: int) -> bool:
    """Whether a row above the one that names the frequency belongs to the heading, as `,Reading,,Limit,` does."""
    filled = [describe(i, cell) for i, cell in enumerate(cells) if cell]
    if not filled or count_numbers(cells) or len(cells) < 2:
        return False
    if len(cells) > frequency and cells[frequency]:
        return (
            len(filled) > 1
            and describe(0, cells[frequency]).role == "frequency"
            and not re.search(r"\d", cells[frequency])
        )
    return filled[-1].index > 0 and any(column.role != "unknown" for column in filled if column.index)


def join_rows(rows: list[list[str]]) -> list[str]:
    """One name for each column of a heading of several rows. A merged cell spans the columns labelled below it."""
    width = max(map(len, rows))
    grid = [[cell if cell.strip("-=_ ") else "" for cell in row] + [""] * (width - len(row)) for row in rows]
    top, below = grid[0], [" ".join(map(words.without_units, cells[1:])).strip() for cells in zip(*grid, strict=True)]
    # Labels in the middle of groups that repeat, as QP and AV over Level, Limit and Margin, move to their starts.
    for label in set(filter(None, below)):
        group = [i for i in range(width) if top[i] and below[i] == label]
        while len(group) > 1 and group[0] > 1 and not any(top[i - 1] for i in group):
            if len(before := {below[i - 1] for i in group}) > 1 or before & {"", label}:
                break
            for i in group:
                top[i - 1], top[i] = top[i], ""
            group = [i - 1 for i in group]
    start = 0
    for i in range(1, width):
        above = describe(0, top[i - 1])
        # Read over Level, or Limit over Line, is one name in two rows.
        own = (above.role in ("limit", "margin", "factor") or above.says(RAW)) and re.search(MEASURED, below[i])
        broken = top[i - 1].endswith("-")  # So is Measure- over ment.
        ends = own or broken or above.role == "frequency"
        if top[i] or not (below[i] and below[i - 1]) or below[i] in below[start:i] or ends:
            start = i
        elif top[i - 1]:
            for row in grid:
                row[i] = row[i] or row[i - 1]
    return [" ".join(filter(None, cells)) for cells in zip(*grid, strict=True)]
