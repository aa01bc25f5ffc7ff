// Quick scans: their list, the mention of an excess beside a verdict, and their place in a comparison.

import { path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { detectorName, testName } from "../lib/names.js";
import { band, decibels, frequency, moment, plain, t } from "../lib/words.js";
import { card, firstOf, simulatedTag, table } from "./widgets.js";

/**
 * @typedef {object} QuickScan
 * @property {string} id
 * @property {string} product_id
 * @property {string} chamber
 * @property {string} at
 * @property {string} operator
 * @property {string} note
 * @property {string} sample
 * @property {string} modification
 * @property {string} test
 * @property {Record<string, string>} conditions
 * @property {[number, number]} band_hz
 * @property {number | null} height_m
 * @property {number | null} azimuth_deg
 * @property {boolean} simulated
 * @property {boolean} overloaded
 * @property {{frequency_hz: number, detector: string, limit_detector: string, margin_db: number} | null} excess
 */

export const isQuickScan = (/** @type {string} */ id) => /^quick-[0-9a-f]+$/.test(id);

/** In the shape of a run's summary, for the page that compares runs. */
export function asRun(/** @type {QuickScan} */ scan) {
  const note = [t("Quick scan"), scan.note].filter(Boolean).join(": ");
  const facts = { ...scan, note, accepted_at: scan.at, retest_reason: null };
  return { run: scan.id, product_id: scan.product_id, chamber: scan.chamber, state: "completed", facts };
}

/** @type {(scans: QuickScan[], label: string) => Element} */
function link(scans, label) {
  const query = new URLSearchParams(scans.map(({ id }) => ["run", id]));
  return h("a", { href: `${path`/products/${scans[0].product_id}/compare`}?${query}` }, label);
}

function excessOf(/** @type {QuickScan} */ { excess }) {
  return (
    excess &&
    t("{detector} is {excess} dB over the {limit} limit at {frequency}", {
      detector: detectorName(excess.detector),
      excess: decibels(-excess.margin_db),
      limit: detectorName(excess.limit_detector),
      frequency: frequency(excess.frequency_hz, 5),
    })
  );
}

/** @type {(scans: QuickScan[], modification: string) => Element | false} For the verdict of that modification state. */
export function excessNotice(scans, modification) {
  const over = scans
    .filter((scan) => scan.excess && scan.modification === modification)
    .sort((one, other) => (one.excess?.margin_db ?? 0) - (other.excess?.margin_db ?? 0));
  /** @type {(scan: QuickScan) => Element} */
  const item = (scan) => {
    const about = [testName(scan), t("Sample {serial}", { serial: scan.sample }), scan.note].filter(Boolean);
    return h("li", `${excessOf(scan)} (${about.join(" · ")}) `, link([scan], moment(scan.at)));
  };
  return (
    over.length > 0 &&
    h(
      "div.notice.incomplete",
      { "data-key": "quick scans" },
      h("b", t("A quick scan of this modification state was over a limit. It is not part of the verdict.")),
      firstOf(over, 2, (/** @type {QuickScan[]} */ some) => h("ul.sentences", some.map(item))),
    )
  );
}

/** @type {(scans: QuickScan[]) => Element | false} */
export function quickScansCard(scans) {
  /** @type {(scan: QuickScan) => unknown} */
  const test = (scan) => {
    const { height_m, azimuth_deg } = scan;
    const where = [band(scan.band_hz), height_m !== null && `${plain(height_m)} m`, azimuth_deg !== null && `${plain(azimuth_deg)}°`];
    return [testName(scan), h("small.under", where.filter(Boolean).join(" · "))];
  };
  /** @type {(scan: QuickScan) => unknown} */
  const seen = (scan) => [
    excessOf(scan) ?? h("span.quiet", t("No excess seen")),
    scan.overloaded && h("small.under", t("The receiver was overloaded, so the levels are not reliable.")),
  ];
  /** @type {(scan: QuickScan, index: number) => unknown} */
  const when = (scan, index) => {
    const before = scans.slice(index + 1).find((other) => testName(other) === testName(scan));
    return [link([scan], moment(scan.at)), before && h("small.under", link([before, scan], t("Compare with the one before")))];
  };
  const rows = table(scans, [
    [t("When"), when, "whole"],
    [t("Note"), (/** @type {QuickScan} */ scan) => [scan.note, h("small.under", scan.operator)], "text"],
    [t("Sample"), (/** @type {QuickScan} */ scan) => [scan.sample, h("small.under", scan.modification)]],
    [t("Test"), test, "text"],
    [t("Seen"), seen, "text"],
  ]);
  return (
    scans.length > 0 &&
    card(
      t("Quick scans"),
      simulatedTag(scans.some(({ simulated }) => simulated)),
      h("div.long", rows),
      h("p.note", t("A quick scan looks briefly at one position. It never counts towards a pass.")),
    )
  );
}
