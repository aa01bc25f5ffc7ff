// Overlays runs, and lists the difference from the first at each emission. The address holds the choice:
// ?run=ID&run=ID&ambient=ID, so that it can be kept and sent.

import { Problem, find, get, here, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { follow, refresher } from "../lib/live.js";
import { detectorName, nameOf, testName } from "../lib/names.js";
import { decibels, frequency, moment, signed, t, unitName } from "../lib/words.js";
import { familiesOf, harmonicsCard } from "../parts/harmonics.js";
import { asRun, isQuickScan } from "../parts/quick-scans.js";
import { button, card, empty, productLink, sentences, simulatedTag, table } from "../parts/widgets.js";
import "../plots/spectrum.js";

/**
 * @typedef {object} Run
 * @property {string} run
 * @property {string} product_id
 * @property {string} chamber
 * @property {string} state
 * @property {{sample: string, modification: string, test: string, conditions: object, accepted_at: string,
 *   retest_reason: string | null, note?: string | null, simulated: boolean}} facts
 */
/** @typedef {{run: string, ambient: boolean}} Choice */
/** @typedef {{detector: string, ambient: boolean, finals: boolean}} Curve */
/** @typedef {{unit: string | null, range_hz: number[] | null, curves: Curve[], limits: object[]}} Spectrum */
/** @typedef {Choice & {summary: Run, spectrum: Spectrum}} Entry */
/**
 * @typedef {object} Change
 * @property {number} frequency_hz
 * @property {number | null} before
 * @property {number | null} after
 * @property {number | null} change_db
 * @property {boolean} before_is_noise
 * @property {boolean} after_is_noise
 * @property {boolean} ambient
 * @property {boolean} broadband
 */
/** @typedef {{detector: string, detectors: string[], unit: string, changes: Change[], warnings: object[]}} Comparison */

const LETTERS = "ABCDEF";
const POINTS = 3000;
// A smaller change is within what two measurements of one unit commonly differ by, and is not coloured.
const NOTABLE_DB = 2;

/** @type {Choice[]} */
let chosen = [...new URLSearchParams(location.search)]
  .filter(([key]) => key === "run" || key === "ambient")
  .map(([key, run]) => ({ run, ambient: key === "ambient" }))
  .slice(0, LETTERS.length);
let listedProduct = here.product_id;
let detector = "";
/** @type {Map<string, Promise<unknown>>} */
const kept = new Map();

/**
 * What is fetched of runs that have ended stays true, and is costly to work out again.
 * @template T
 * @param {string} key
 * @param {Run[]} runs
 * @param {() => Promise<T>} fetchIt
 * @returns {Promise<T>}
 */
async function once(key, runs, fetchIt) {
  if (kept.has(key)) return /** @type {Promise<T>} */ (kept.get(key));
  const value = await fetchIt();
  if (runs.every(({ state }) => state !== "arriving")) kept.set(key, Promise.resolve(value));
  return value;
}

/** @type {(choice: Choice, other: Choice) => boolean} */
const same = (choice, other) => choice.run === other.run && choice.ambient === other.ambient;

/** @param {Choice[]} choices */
function choose(choices) {
  chosen = choices;
  const query = new URLSearchParams(chosen.map(({ run, ambient }) => [ambient ? "ambient" : "run", run]));
  history.replaceState(null, "", `?${query}`);
  refresh();
}

const addressOf = (/** @type {string} */ run) => (isQuickScan(run) ? path`/v1/quick-scans/${run}` : path`/v1/runs/${run}`);

/** @type {(choice: Choice) => Promise<Entry | null>} */
async function entryOf({ run, ambient }) {
  const found = await find(addressOf(run));
  if (!found) return null;
  const summary = isQuickScan(run) ? asRun(found) : found;
  const spectrum = await once(run, [summary], () => get(`${addressOf(run)}/spectrum?points=${POINTS}`));
  return { run, ambient, summary, spectrum };
}

/** @type {(before: Entry, after: Entry) => Promise<Comparison | string>} The comparison, or why there is none. */
function comparisonOf(before, after) {
  const query = new URLSearchParams({ before: before.run, ...(detector && { detector }) });
  if (before.ambient) query.set("before_ambient", "true");
  if (after.ambient) query.set("ambient", "true");
  const address = `${path`/v1/runs/${after.run}/comparison`}?${query}`;
  return once(address, [before.summary, after.summary], () =>
    get(address).catch((/** @type {Problem & {status: number}} */ problem) => {
      if (!(problem instanceof Problem) || problem.status !== 422) throw problem;
      return problem.message;
    }),
  );
}

/** What tells each entry from the others. */
function namesOf(/** @type {Entry[]} */ entries) {
  const described = entries.map(({ summary: { product_id, chamber, facts } }) => [
    product_id,
    t("Sample {serial}", { serial: facts.sample }),
    facts.modification || t("Unmodified"),
    testName(facts),
    chamber === "files" ? t("Submitted file") : chamber,
    facts.note,
  ]);
  return entries.map(({ ambient, summary }, index) => {
    const own = described[index].filter((word, at) => word && described.some((other) => other[at] !== word));
    if (ambient) own.push(t("Ambient scan"));
    return `${LETTERS[index]} – ${own.join(" · ") || moment(summary.facts.accepted_at)}`;
  });
}

/** @type {(entries: Entry[], shown: string, spectra: Spectrum[]) => object[]} */
function overlaid(entries, shown, spectra) {
  const names = namesOf(entries);
  return entries.flatMap(({ ambient }, index) =>
    // Levels in another unit have no place on this axis.
    (spectra[index].unit === spectra[0].unit ? spectra[index].curves : [])
      .filter((curve) => curve.ambient === ambient && (!shown || curve.finals || curve.detector === shown))
      .map((curve) => ({ ...curve, label: names[index], colour: index })),
  );
}

/** @type {(entries: Entry[], comparisons: (Comparison | string)[], families: object[]) => Element} */
function plotCard(entries, comparisons, families) {
  const compared = comparisons.find((each) => typeof each !== "string");
  const shown = compared?.detector ?? "";
  const detail = async (/** @type {string} */ query) => {
    const spectra = await Promise.all(entries.map(({ run }) => get(`${addressOf(run)}/spectrum?${query}`)));
    return { curves: overlaid(entries, shown, spectra) };
  };
  const spectra = entries.map(({ spectrum }) => spectrum);
  const data = { ...spectra[0], curves: overlaid(entries, shown, spectra), families, detail };
  const choice = (/** @type {string} */ name) => {
    const onclick = () => {
      detector = name;
      refresh();
    };
    return h("button", { type: "button", "aria-pressed": String(name === shown), onclick }, detectorName(name));
  };
  const detectors = compared?.detectors.filter((name) => ["pk", "qp", "av"].includes(name)) ?? [];
  return card(t("Spectrum"), detectors.length > 1 && h("div.choices", detectors.map(choice)), h("spectrum-plot", { data }));
}

/** @type {(comparison: Comparison | string, letter: string, pair: Run[]) => Element} */
function differenceCard(comparison, letter, pair) {
  const title = t("Difference: {letter} − A", { letter });
  if (typeof comparison === "string") return card(title, null, h("div.body", h("p.notice.incomplete", comparison)));
  const unfinished = pair.some(({ state }) => state !== "completed");
  const warnings = [...comparison.warnings, ...(unfinished ? [t("One of the two runs is not complete.")] : [])];
  /** @type {(value: number | null, isNoise: boolean) => string} */
  const level = (value, isNoise) => (isNoise ? "≤ " : "") + decibels(value);
  /** @type {(row: Change) => unknown} */
  const change = ({ change_db, before_is_noise, after_is_noise }) => {
    if (change_db === null) return decibels(null);
    // Where the higher level is only noise, the signal may have gone either way.
    const known = !(change_db < 0 ? before_is_noise : after_is_noise);
    const tone = known && Math.abs(change_db) >= NOTABLE_DB && (change_db < 0 ? "pass" : "fail");
    return h("b.change", { class: tone }, after_is_noise ? "≤ " : before_is_noise ? "≥ " : "", signed(change_db));
  };
  /** @type {(row: Change) => string} */
  const remarks = (row) =>
    [
      row.change_db === null && t("Not measured in both"),
      row.before_is_noise && t("In the noise in {letter}", { letter: "A" }),
      row.after_is_noise && t("In the noise in {letter}", { letter }),
      row.broadband && t("Broadband noise"),
      row.ambient && t("Also in the ambient"),
    ]
      .filter(Boolean)
      .join(" · ");
  const rows = table(comparison.changes, [
    [t("Frequency"), (/** @type {Change} */ row) => frequency(row.frequency_hz, 6), "figure"],
    ["A", (/** @type {Change} */ row) => level(row.before, row.before_is_noise), "figure"],
    [letter, (/** @type {Change} */ row) => level(row.after, row.after_is_noise), "figure"],
    [`${letter} − A, dB`, change, "figure"],
    [t("Notes"), remarks, "text"],
  ]);
  return card(
    title,
    h("span.quiet", `${detectorName(comparison.detector)}, ${unitName(comparison.unit)}`),
    warnings.length > 0 && h("div.body", h("div.notice.incomplete", sentences(warnings))),
    comparison.changes.length ? h("div.long", rows) : h("p.body.quiet", t("Neither has a signal above its noise.")),
    h("p.note", t("A negative difference is quieter. A comparison is no verdict.")),
  );
}

/** @type {(entries: Entry[], listed: Run[], products: {product_id: string}[]) => Element} */
function runsCard(entries, listed, products) {
  const test = entries[0]?.summary.facts.test;
  const others = entries.map(({ summary }) => summary).filter(({ product_id }) => product_id !== listedProduct);
  const offered = [...new Map(others.map((each) => [each.run, each])).values(), ...listed.toReversed()].filter(
    ({ run, facts }) => !test || facts.test === test || chosen.some((each) => each.run === run),
  );
  /** @type {(choice: Choice, label: string) => Element} */
  const toggle = (choice, label) => {
    const index = entries.findIndex((each) => same(each, choice));
    const rest = entries.filter((each) => !same(each, choice));
    const look = {
      type: "button",
      "aria-pressed": String(index >= 0),
      disabled: index < 0 && entries.length >= LETTERS.length,
      onclick: () => choose(index < 0 ? [...rest, choice] : rest),
    };
    return h("button.button.small", look, index >= 0 && h("b.family", { class: `colour-${index}` }, LETTERS[index]), label);
  };
  const controls = (/** @type {Run} */ { run }) => {
    const hasAmbient = entries.some((each) => each.run === run && each.spectrum.curves.some(({ ambient }) => ambient));
    const index = entries.findIndex((each) => same(each, { run, ambient: false }));
    return h(
      "div.inline",
      toggle({ run, ambient: false }, t("Show")),
      hasAmbient && toggle({ run, ambient: true }, t("Ambient scan")),
      index > 0 && button(t("Make it A"), () => choose([entries[index], ...entries.toSpliced(index, 1)]), "small"),
    );
  };
  const about = (/** @type {Run} */ { facts, state }) => [
    testName(facts),
    " ",
    simulatedTag(facts.simulated),
    h("small.under", [facts.note, facts.retest_reason, state === "aborted" && t("Aborted")].filter(Boolean).join(" · ")),
    (state === "error" || state === "arriving") && h("small.under", nameOf("standing", state)),
  ];
  const unit = (/** @type {Run} */ { product_id, facts }) => [
    product_id !== here.product_id && `${product_id} · `,
    facts.sample,
    h("small.under", facts.modification),
  ];
  const when = (/** @type {Run} */ { chamber, facts }) => [
    moment(facts.accepted_at),
    h("small.under", chamber === "files" ? t("Submitted file") : chamber),
  ];
  const onchange = (/** @type {{target: HTMLInputElement}} */ { target }) => {
    listedProduct = target.value.trim() || here.product_id;
    refresh();
  };
  const options = products.map(({ product_id }) => h("option", { value: product_id }));
  const input = h("input.compact", { list: "products", placeholder: here.product_id, maxlength: 100, onchange });
  const rows = table(offered, [
    [t("Compare"), controls],
    [t("Sample"), unit, "text"],
    [t("Test"), about, "text"],
    [t("When"), when, "whole"],
  ]);
  return card(
    t("Runs"),
    h("label.inline.quiet", t("Runs of the product"), input, h("datalist", { id: "products" }, options)),
    offered.length ? h("div.long", rows) : empty(t("No runs to compare")),
    h("p.note", t("Choose up to six runs of one test. Each is compared with A, whose limits are drawn.")),
  );
}

const refresh = refresher(async () => {
  const [runs, scans, products, found] = await Promise.all([
    find(path`/v1/products/${listedProduct}/runs`).then((runs) => runs ?? []),
    find(path`/v1/products/${listedProduct}/quick-scans`).then((scans) => scans ?? []),
    get("/v1/compliance?limit=100"),
    Promise.all(chosen.map(entryOf)),
  ]);
  const listed = [...runs, ...scans.map(asRun)].sort((a, b) => Date.parse(a.facts.accepted_at) - Date.parse(b.facts.accepted_at));
  const entries = found.filter((entry) => entry !== null);
  const [first, ...rest] = entries;
  const [families, comparisons] = await Promise.all([
    first && !first.ambient ? once(`harmonics ${first.run}`, [first.summary], () => familiesOf(first.run)) : null,
    Promise.all(rest.map((entry) => comparisonOf(first, entry))),
  ]);
  if (detector && comparisons.every((each) => typeof each === "string")) {
    detector = ""; // The runs now chosen may lack it.
    return refresh();
  }
  show($("#crumbs"), h("a", { href: "/products" }, t("Products")), " / ", productLink(here.product_id));
  show(
    $("#content"),
    h("p.notice.incomplete", { hidden: entries.length === found.length }, t("A run in this address was not found.")),
    runsCard(entries, listed, products.items),
    first && plotCard(entries, comparisons, families ?? []),
    comparisons.map((each, index) => differenceCard(each, LETTERS[index + 1], [first.summary, rest[index].summary])),
    families && harmonicsCard(families, "A"),
  );
});

follow(refresh, { only: { product: here.product_id }, on: { result: refresh } });
