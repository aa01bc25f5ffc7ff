"""The words that commands, files, messages and routes share."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

Test = Literal["mains", "radiated", "antenna-terminal", "rf-output", "disturbance-power", "radiated-power", "network"]
Equipment = Literal[
    "tv",
    "video-recorder",
    "satellite-tv-tuner",
    "satellite-sound-tuner",
    "fm-receiver",
    "car-fm-receiver",
    "am-receiver",
    "associated",
    "multimedia",
]
Source = Literal["lo-fundamental", "lo-harmonic", "wanted", "wanted-harmonic", "other"]
Unit = Literal["dBm", "dBuV", "dBuV/m", "dBuA", "dBpW", "dB", "dB/m", "ohm"]
Verdict = Literal["pass", "fail", "incomplete", "not-applicable"]
SiteCheckKind = Literal["amn", "site-attenuation", "nsa", "site-1-3ghz", "far-field"]
Language = Literal["en", "ja"]
# "cispr13" is clause 5 of that standard; "general" is the plain set-up that CISPR 32 and FCC Part 15 have in common.
Procedure = Literal["cispr13", "general"]

# The ways in which evidence can be present and yet not credible. docs/judging.md explains each.
ObjectionKind = Literal[
    "final-missed",
    "prescan-low",
    "detector-order",
    "dead-trace",
    "open-input",
    "same-readings",
    "oscillator-not-found",
    "chain-differs",
    "factor-unapplied",
]
# What was changed before a retest. A changed unit is in a new modification state.
RetestChange = Literal["unit", "setup"]

# Rises when the same readings can get another verdict. Version 1 raised no objections. Earlier versions stay in the
# code, so that a report is verified by the rules that it was issued under.
RULES_VERSION = 2

# Limits are set for these three. A trace may name any other detector ("rms", "sample"), which proves no pass.
LimitDetector = Literal["pk", "qp", "av"]

# How the unit was set up for a run, such as {"line": "L", "shield": "earthed"}.
Conditions = dict[str, str]

# From low to high, in hertz, both ends included.
Band = tuple[float, float]


@dataclass(frozen=True)
class Text:
    """A sentence for people. It is stored in both languages, so that an old result reads the same for good."""

    en: str
    ja: str

    def __str__(self) -> str:
        return self.en

    def in_language(self, language: Language) -> str:
        return self.ja if language == "ja" else self.en


def sentences(*texts: Text) -> Text:
    """One after another. Japanese has no space between them."""
    return Text(" ".join(text.en for text in texts), "".join(text.ja for text in texts))


def format_conditions(conditions: Mapping[str, str]) -> str:
    """The conditions as they are typed: `line=L, shield=earthed`."""
    return ", ".join(f"{key}={value}" for key, value in sorted(conditions.items()))
