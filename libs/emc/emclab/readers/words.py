"""Units, detectors and conditions, as instruments and people spell them."""

import re
import unicodedata
from collections.abc import Sequence

from emclab.names import Conditions

OVERLOAD = re.compile(r"(?<!no )\b(?:overload(?:ed)?|ovld?|over ?range)\b|過負荷|過入力", re.IGNORECASE)
TOTAL = re.compile(r"^[ \t,;|\"]*+(?:totals?|sum(?:me)?|合計)(?![a-z])", re.IGNORECASE | re.MULTILINE)
SUMMARY = re.compile(r"(?:(?:max|min)(?:imum)?|mean|average|worst|最大値?|最小値?|平均値?)[.:]?", re.I)
BAND = re.compile(r"[\d.]{1,9}(?: ?[kmg]?hz)?( ?)(?:[-–~〜]|to)\1[\d.]+(?![-\d])(?: ?[kmg]?hz)?", re.I)
DITTO = re.compile("〃|同上|[Dd]itto|”|''")
NO_BANDS = (
    "with a start and a stop frequency, as in a table of limits: "
    "give a file with one frequency to a row. Limits are chosen with --standard."
)


def fold(text: str) -> str:
    """Lower case, with u for micro and no blank inside k Hz or d B."""
    folded = unicodedata.normalize("NFKC", text[:300]).casefold().replace("μ", "u").strip()
    return re.sub(r"(?<![a-z])([kmg](?=[ _]hz)|d(?=[ _]b))[ _]", r"\1", folded)


_FREQUENCY_UNIT = re.compile(r"([kmg]?)hz(?![a-z])|(kilo|mega|giga)?hertz|([кмг]?)гц")


def frequency_unit_in(text: str) -> str | None:
    match = _FREQUENCY_UNIT.search(fold(text))
    prefix = "".join(match.groups(""))[:1] if match else None
    return None if prefix is None else prefix.translate(str.maketrans("mgкмг", "MGkMG")) + "Hz"


# A µ that went through the wrong code page is any one to three odd characters.
_DECIBELS = re.compile(
    r"db(?:[ _(\[]*(?:micro|u|\?{1,2}|[^\x00-\x7f]{1,2}u?) ?(?P<micro>[va])(?:olts?)?(?P<metre>m)?"
    r"|[ _(\[]*(?P<pico>p[wt])|[ (\[]*(?P<inverse>1/m|m\^?-1?)|[(\[]?(?P<other>m[vaw]?|[vwaicds]|ohm|ω))?"
    r"(?:\)?(?: ?/ ?| ?per ?|_)(?P<per>m(?:eter|etre)?|[km]?hz))?(?![a-z])"
)
_LINEAR = re.compile(
    r"(?:^|[(\[] ?| in |[ _/](?=[num]v|v/m|[pnum]?w|volts|watts))"
    r"(?P<unit>[num]?v(?=rms)|[num]?v(?:/m)?|[um]a|[pnum]?w|volts?|watts?|1/m|%)(?:rms)?(?: ?[)\]]|$)"
)
_OHMS = re.compile(r"(?<![\d ]) ?(?<![a-z])(?:ohms?|ω)(?![a-z])|オーム")


def unit_in(text: str) -> str | None:
    """The unit of level that a heading or a setting names, in one spelling. It may be one that emclab cannot use."""
    folded = fold(text)
    if match := _DECIBELS.search(folded):
        base = f"u{match['micro']}" if match["micro"] else match["pico"] or match["other"] or ""
        base = {"mw": "m", "ω": "ohm"}.get(base, base)
        per = "m" if match["metre"] or match["inverse"] else match["per"]
        suffix = "" if not per else "/Hz" if per.endswith("hz") else "/m"
        return "dB" + re.sub("[vawt]$", lambda letter: letter[0].upper(), base) + suffix
    if _OHMS.search(folded):
        return "ohm"
    match = _LINEAR.search(folded)
    if not match or (match["unit"] == "v" and folded != "v" and not re.search("volt|ampl", folded)):
        return None  # (V) may be the vertical polarisation: the figures under it tell.
    return re.sub("olts?|atts?", "", match["unit"]).translate(str.maketrans("vaw", "VAW"))


def without_units(text: str) -> str:
    """The words of a heading, folded, with blanks between them."""
    text = _FREQUENCY_UNIT.sub(" ", _DECIBELS.sub(" ", fold(text)))
    return " ".join(re.sub(r"[_()\[\]{}<>/:,]", " ", text).split())


def word(pattern: str) -> str:
    """A pattern that matches no part of a longer Latin word."""
    return rf"(?<![a-z])(?:{pattern})(?![a-z])"


AMBIENT = word(r"ambient|background|noise ?floor|eut off") + "|暗雑音|外来|周囲雑音|環境雑音"
_AVERAGE = "av(?:g|e|er|erage)?"
# The longer names first: each is struck out once found, since "quasi-peak" holds "peak".
_DETECTORS = {
    "rms-average": word(rf"rms[- ]?{_AVERAGE}|(?:cispr|c)[- ]?rms|ravg"),
    "analyser-average": word(rf"(?:video|log|power|pwr|voltage|trace|v)[- ]?{_AVERAGE}|{_AVERAGE} ?(?:log|rms|vrms)"),
    "min": word(r"(?:min(?:imum|us)?|neg(?:ative)?)[-. ]*(?:peak|pk|hold)|negative|pk-|^- ?peak"),
    "qp": word(r"(?:cispr)?(?:quasi|q)[-. ]*(?:peak|pk|p)d?|quasi|quasi-?spitze\w*")
    + "|準尖頭|準せん頭|準ピーク|[准準]峰|quasi-crête",
    "av": word(rf"(?:cispr|emi|c|e)?[- ]?{_AVERAGE}|mittelwert|moyenne") + "|平均|アベレージ",
    "pk": word(r"(?:max(?:imum)?|pos(?:itive)?|plus|auto|cispr)?[-. ]*(?:peak|pk)|positive|^pos$|spitze\w*|crête")
    + "|尖頭|せん頭|ピーク|峰值",
    "rms": word("rms") + "|実効値",
    "sample": "^sample$|sample det",
    "normal": "^normal$|^rosenfell$",
}


def detector_in(text: str) -> str | None:
    """The one detector that a heading or a setting names."""
    rest, found = without_units(text), []
    for name, pattern in _DETECTORS.items():
        rest, count = re.subn(pattern, " ", rest)
        found += [name] * bool(count)
    return found[0] if len(found) == 1 else None


def detector_named(cell: str) -> str | None:
    """The detector in a cell that says nothing else. There a letter is enough."""
    letters = {"p": "pk", "q": "qp", "a": "av", "ca": "av"}
    return letters.get(fold(cell).strip(".* ")) or (detector_in(cell) if len(cell) < 20 else None)


# What a title may say beside its detector, and still be about every row under it.
_BESIDE_DETECTOR = (
    word(
        r"finals?|results?|detector|scan|data|measurements?|readings|values|table|pass|fail|"
        r"horizontal|vertical|polari[sz]ation|polarity|line|phase|neutral|live|l[123]?|n|to"
    )
    + r"|値|検波|測定|結果|最終|水平|垂直|偏波|相|[\d.]+|(?<![a-z])-+|--+|[=*~\"]"
)


def detector_titled(title: str) -> str | None:
    """The detector of a title or a sheet's name that says nothing else: a "peak list" may hold any detector's."""
    if re.search(r"(?<![a-z])(?:peak|pk) ?(?:[\d#]|table|data|values|readings)", re.sub(r"quasi.?", "q", fold(title))):
        return None  # Peak 1 is an emission, and a peak table a list of them.
    rest = " ".join(re.sub(_BESIDE_DETECTOR, " ", without_units(title)).split())
    detector = detector_in(rest) if re.fullmatch(r"((quasi|max|cispr)[- ]?)?[^\s\d]{2,8}", rest) else None
    return detector if detector in ("pk", "qp", "av") else None  # A sheet named Sample or Normal means no detector.


def instrument_detector(name: str, trace_mode: str = "", *, analyser: bool) -> str | None:
    """What a trace really shows. Only a CISPR detector, written afresh or held at its maximum, may prove a pass."""
    mode = fold(trace_mode)
    if re.search(r"min.?hold|minimum", mode):
        return "min-hold"
    if re.search("aver|avg", mode):
        return "trace-average"
    detector = detector_in(name) or re.sub(r"[^a-z]+", "-", fold(name)).strip("-") or None
    # An analyser's plain "average" is of power or of the logarithm, and reads pulses too low.
    if detector == "av" and analyser and not re.search("emi|cispr|^[ce]-?av", fold(name)):
        return "analyser-average"
    return detector


_LINES = {
    **dict.fromkeys(("l", "l1", "live", "line", "line 1", "phase", "phase 1", "hot"), "L"),
    **dict.fromkeys(("n", "l2", "neutral", "line 2"), "N"),
    "l3": "L3",
    # A V-network's terminals. Labs differ on which of them is the neutral.
    "va": "VA",
    "vb": "VB",
}
_POLARISATIONS = {"h": word(r"h|hor(?:i|iz|z|izontal)?") + "|水平", "v": word(r"v|ver(?:t|ti[ck]al)?") + "|垂直"}


_BOTH_LINES = r"(?:line|phase) ?(?:and|to|[&+/]) ?neutral|neutral ?(?:and|[&+/]) ?(?:line|phase)"
_LINE_KEY = (
    r"(?:(?:test|tested|measured|power|mains|lisn|amn) )?(?:conditions?|line|phase|conductor|lisn|amn|測定相|相)"
)
_POLARISATION_KEY = r"(?:ant(?:enna|\.)? )?(?:pol(?:ari[sz]ation|arity|\.)?)|偏波面?|极化"
_DISTANCE_KEY = (
    r"(?:(?:test|meas(?:ur\w+|\.)?|ant(?:enna|\.)?|eut) )?dist(?:ance|\.)?"
    r"|(?:測定|試験|测试)?距[離离]|(?:mess)?(?:abstand|entfernung)"
)
_METRES = r"(\d{1,3}(?:[.,]\d+)?)[ |]*(?:m|met(?:er|re)s?)(?![a-z/])"


def line_named(text: str) -> str | None:
    return _LINES.get(fold(text).removesuffix("相"))


def polarisation_named(text: str) -> str | None:
    found = [name for name, pattern in _POLARISATIONS.items() if re.search(pattern, fold(text))]
    return found[0] if len(found) == 1 else None


def conditions_in(text: str, *, heading: bool = False) -> Conditions:
    """The line or polarisation that a title names. In a column's heading a letter is enough."""
    folded = without_units(text)
    name, noun = r"(l[123]?|n|neutral|live|v[ab])(?![a-zà-ÿ\d])", "(?:line|phase|ライン|相)"
    named = re.findall(rf"(?<![a-zà-ÿ])(?:{'' if heading else noun}[- =]*{name}|{name}[- ]?{noun})", folded)
    lines = {_LINES[after or before] for after, before in named}
    if not heading:
        if alone := re.fullmatch(
            r"(line(?: [12])?|live|phase(?: 1)?|hot|l[123]?|n|v[ab])(?: line| conductor)?", folded.strip("-= ")
        ):
            lines.add(_LINES[alone[1]])
        mentioned = {_LINES[each] for each in re.findall(word("l[123]?|n|neutral|live"), folded)}
        if re.search(word("neutral"), folded) and not re.search(word("line|phase|hot"), folded):
            lines.add("N")
        if len(mentioned) > 1 or re.search(_BOTH_LINES, fold(text)):
            lines = set()  # "Line L and N"
    spelt_out = " ".join(re.findall("horizontal|verti[ck]al|水平|垂直", folded))
    polarisation = polarisation_named(folded if heading else spelt_out)
    return ({"line": lines.pop()} if len(lines) == 1 else {}) | ({"polarisation": polarisation} if polarisation else {})


def subtitled(note: str) -> Conditions:
    """What a line of text among the rows says of those below it.

    A remark that only mentions a detector sets none, but it ends the last sub-heading's, which it may be replacing.
    """
    rest = re.sub(word("|".join(_DETECTORS.values())) + r"|" + word("finals?|results?|data"), " ", without_units(note))
    rest = " ".join(rest.split()).strip("-=* ")
    said = conditions_in(note) or conditions_titled([rest])
    if len(rest) < 6 and (polarisation := polarisation_named(rest)):
        said |= {"polarisation": polarisation}
    if detector := detector_in(note):
        plain = detector_titled(note) or not rest
        said |= {"detector": detector if plain else ""}
    return said


def conditions_titled(titles: Sequence[str]) -> Conditions:
    """What the rows above a table name. A setting of its own, such as `Condition: Line`, counts before their prose."""
    lines, polarisations = set(), set()
    for title in map(without_units, titles[-60:]):
        if setting := re.fullmatch(rf"{_LINE_KEY}[ =]+(\S+)", title):
            lines.add(line_named(setting[1]))
        if setting := re.fullmatch(rf"(?:{_POLARISATION_KEY})[ =]+(\S+)", title):
            polarisations.add(polarisation_named(setting[1]))
    lines = lines or {conditions_in(title).get("line") for title in titles[-1:] if len(title) < 16}
    named = {"line": set(filter(None, lines)), "polarisation": set(filter(None, polarisations))}
    return conditions_in(" ".join(titles[-8:])) | {key: min(found) for key, found in named.items() if len(found) == 1}


def distances_in(titles: Sequence[str], headings: Sequence[str]) -> list[float]:
    """The measuring distances in titles such as `Distance: 10 m`, and in headings such as `QP at 10 m`.

    The distance that a limit or an antenna's calibration is given for is none.
    """
    found = []
    for title in map(fold, titles):
        setting = rf"(?<![a-z])(?<![a-z.] )(?:{_DISTANCE_KEY})"
        found += re.findall(rf"^condition[ :=|]+{_METRES}", title)
        title = re.sub(r"\b(horizontal|vertical|[hv]|m) (?=\w)", r"\1, ", title)  # The value of the setting before it.
        found += re.findall(rf"{setting}[ :=|]*{_METRES}", title)
        found += re.findall(rf"{setting} ?[(\[]m[)\]][ :=|]*(\d{{1,3}}(?:[.,]\d+)?)(?!\d)", title)
        found += re.findall(rf"measured at {_METRES}(?! h)", title)
    for heading in map(fold, headings):
        found += re.findall(rf"(?:@|(?<![a-z])at) ?{_METRES}(?! h)", heading)
    return [metres for figure in found if (metres := float(figure.replace(",", ".")))]
