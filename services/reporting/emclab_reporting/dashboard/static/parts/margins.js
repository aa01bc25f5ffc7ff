// The table of a result's worst margins.

import { h } from "../lib/dom.js";
import { detectorName, nameOf, readingName } from "../lib/names.js";
import { decibels, frequency, plain, signed, t, unitName } from "../lib/words.js";
import { badge, marginNote, table } from "./widgets.js";

const TONES = {
  pass: "pass",
  fail: "fail",
  open: "incomplete",
  settled: "not-applicable",
  "signed-off": "not-applicable",
};

export const heading = (name, unit) => [name, " ", h("small", unitName(unit))];

function remarks(emission) {
  const { source, harmonic, height_m, azimuth_deg, clamp_position_m } = emission;
  return [
    source !== "other" && nameOf("source", source) + (harmonic > 1 ? ` ×${harmonic}` : ""),
    height_m != null && t("height {n} m", { n: height_m.toFixed(2) }),
    azimuth_deg != null && `${plain(Math.round(azimuth_deg))}°`,
    clamp_position_m != null && t("clamp at {n} m", { n: clamp_position_m.toFixed(2) }),
    emission.ambient && t("also in the ambient"),
    emission.reconstructed && t("reconstructed limit"),
  ].filter(Boolean);
}

/** With `chain`, each level's reading and correction are shown too. `action` adds a control to a row. */
export function marginsTable(emissions, { chain = false, action } = {}) {
  const { unit, reading_unit } = emissions[0];
  const inUnit = (value, own, usual) => decibels(value) + (own === usual ? "" : ` ${unitName(own)}`);
  return [
    table(emissions, [
      ["#", (_, index) => index + 1, "quiet"],
      [t("Frequency"), (each) => frequency(each.frequency_hz), "figure"],
      [t("Detector"), readingName, "whole"],
      [
        chain && heading(t("Reading"), reading_unit),
        (each) => inUnit(each.reading, each.reading_unit, reading_unit),
        "figure",
      ],
      [chain && heading(t("Correction"), "dB"), (each) => decibels(each.correction_db), "figure"],
      [heading(t("Level"), unit), (each) => inUnit(each.level, each.unit, unit), "figure"],
      [
        heading(t("Limit"), unit),
        (each) => [h("small", detectorName(each.limit_detector)), " ", decibels(each.limit)],
        "figure",
      ],
      [heading(t("Margin"), "dB"), (each) => h("b", signed(each.margin_db)), "figure"],
      [t("Status"), (each) => badge(TONES[each.state], nameOf("emission", each.state))],
      [
        emissions.some((each) => remarks(each).length) && t("Remarks"),
        (each) => remarks(each).join(" · "),
        "quiet text",
      ],
      [Boolean(action) && "", action, "actions"],
    ]),
    marginNote(),
  ];
}
