// The chambers' uncertainty budgets, to read. Each is set with its test's chain.

import { h } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { band, decibels, plain, t } from "../lib/words.js";
import { card, table } from "./widgets.js";

/**
 * @typedef {{name: string, half_width_db: number, distribution: string, sensitivity: number}} Input
 * @typedef {{name: ?string, band_hz: ?[number, number], u_cispr_db: number, inputs: Input[]}} Budget
 * @typedef {{test: string, budget: Budget, u_lab_db: number, raises_by_db: number}} Worked
 * @typedef {Worked & {chamber: string}} Row
 */

/** @param {Input[]} inputs */
const inputsTable = (inputs) =>
  table(inputs, [
    [nameOf("budget", "input"), (/** @type {Input} */ each) => each.name, "text"],
    [nameOf("budget", "half-width"), (/** @type {Input} */ each) => decibels(each.half_width_db), "figure"],
    [nameOf("budget", "distribution"), (/** @type {Input} */ each) => nameOf("distribution", each.distribution)],
    [nameOf("budget", "sensitivity"), (/** @type {Input} */ each) => plain(each.sensitivity), "figure"],
  ]);

/** @param {Row} row */
const about = ({ chamber, test, budget }) =>
  [chamber, nameOf("test", test), budget.band_hz && band(budget.band_hz), budget.name].filter(Boolean).join(" · ");

/** @param {{id: string, budgets: Worked[]}[]} chambers */
export function budgetsCard(chambers) {
  const rows = chambers.flatMap(({ id, budgets }) => budgets.map((each) => ({ ...each, chamber: id })));
  const budgets = table(rows, [
    [
      t("Test"),
      (/** @type {Row} */ row) => h("details", h("summary", about(row)), inputsTable(row.budget.inputs)),
      "text",
    ],
    [t("The lab's uncertainty, dB"), (/** @type {Row} */ row) => decibels(row.u_lab_db), "figure"],
    [t("CISPR's uncertainty, dB"), (/** @type {Row} */ row) => decibels(row.budget.u_cispr_db), "figure"],
    [nameOf("budget", "added"), (/** @type {Row} */ row) => `${decibels(row.raises_by_db)} dB`, "figure"],
  ]);
  return rows.length > 0 && card(nameOf("budget", "budgets"), null, budgets);
}
