// The room's temperature, humidity and pressure: asked at a job's start, shown with a result, and the lab's range.

import { Problem, call, get, here, may, path } from "../lib/api.js";
import { $, h } from "../lib/dom.js";
import { ask, fill, onSubmit } from "../lib/forms.js";
import { moment, parseNumber, said, t } from "../lib/words.js";
import { button, card, table, toast } from "./widgets.js";

/**
 * @typedef {Record<string, ?number>} Environment
 * @typedef {{en: string, ja: string}} Text
 * @typedef {{run: string, environment: Environment, warnings: Text[],
 *   entries: {who: string, when: string, source: string}[]}} RunEnvironment
 */

/** @returns {[string, string][]} */
const quantities = () => [
  ["temperature_c", t("Temperature, °C")],
  ["humidity_percent", t("Relative humidity, %")],
  ["pressure_hpa", t("Pressure, hPa")],
];

/** The inputs above a job's Start button. Each job gets empty ones, so that no old figure is sent again.
 * @param {{id: string, attempt: number}} job */
export const environmentInputs = (job) =>
  h(
    "div.fields.environment",
    { "data-key": `environment ${job.id} ${job.attempt}` },
    quantities().map(([name, label]) =>
      h("div.field", h("label", h("span.name", label), h("input", { name, inputmode: "decimal", autocomplete: "off" }))),
    ),
  );

/** What those inputs hold. Throws a Problem for one that holds no number. */
export function environmentTyped() {
  const typed = quantities().map(([name, label]) => {
    const text = $(`.environment [name=${name}]`).value.trim();
    const value = text ? parseNumber(text) : null;
    if (Number.isNaN(value)) throw new Problem({ detail: `${label}: ${t("Enter a number, such as 2.5.")}` });
    return [name, value];
  });
  return Object.fromEntries(typed);
}

/** @param {Text[]} [warnings] */
export const environmentWarnings = (warnings = []) => warnings.map((text) => h("p.notice.incomplete", said(text)));

const address = () => path`/v1/products/${here.product_id}/environment`;

/** @param {{run: string}[]} runs
 * @returns {Promise<RunEnvironment[]>} */
export async function environmentOf(runs) {
  /** @type {RunEnvironment[]} */
  const all = await get(address());
  return runs.flatMap(({ run }) => all.filter((each) => each.run === run));
}

/** @param {RunEnvironment[]} rows
 * @param {(run: string) => string} runName
 * @param {() => void} changed */
export function environmentCard(rows, runName, changed) {
  const enter = (/** @type {RunEnvironment} */ { run, environment }) => {
    onSubmit($("#later-environment"), async (/** @type {object} */ values) => {
      await call("POST", address(), { runs: [run], ...values });
      changed();
    });
    ask($("#later-environment"), environment);
  };
  const notes = (/** @type {RunEnvironment} */ { warnings, entries }) => [
    environmentWarnings(warnings),
    entries.map(({ who, when, source }) =>
      h("small.under", t("Entered {time} by {name}: {source}", { time: moment(when), name: who, source })),
    ),
  ];
  const figures = quantities().map(([name, label]) => [
    label,
    (/** @type {RunEnvironment} */ row) => String(row.environment[name] ?? t("Not recorded")),
    "figure",
  ]);
  const columns = [
    [t("Run"), (/** @type {RunEnvironment} */ { run }) => h("b", runName(run)), "whole"],
    ...figures,
    [rows.some(({ warnings, entries }) => warnings.length + entries.length) && t("Notes"), notes, "text"],
    [may("operator") && "", (/** @type {RunEnvironment} */ row) => button(t("Enter figures"), () => enter(row), "small")],
  ];
  return rows.length > 0 && card(t("The room"), null, table(rows, columns));
}

/** The form of the settings page.
 * @param {Record<string, [number, number]>} range */
export function showEnvironmentRange(range) {
  const form = $("#environment-range");
  for (const [name, [low, high]] of Object.entries(range)) fill(form, { [`${name}:low`]: low, [`${name}:high`]: high });
  onSubmit(form, async (/** @type {Record<string, number>} */ values) => {
    const ends = quantities().map(([name]) => [name, [values[`${name}:low`], values[`${name}:high`]]]);
    await call("PATCH", "/v1/lab/settings", { environment_range: Object.fromEntries(ends) });
    toast(t("The range is saved."));
  });
  form.hidden = false;
}
