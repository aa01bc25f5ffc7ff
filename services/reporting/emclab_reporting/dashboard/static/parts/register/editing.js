// What the register's forms share.

import { call, find, get, may } from "../../lib/api.js";
import { $$, h } from "../../lib/dom.js";
import { ask, onSubmit, refusal } from "../../lib/forms.js";
import { follow, refresher } from "../../lib/live.js";
import { t } from "../../lib/words.js";
import { attempt, confirmed, toast } from "../widgets.js";

/**
 * @typedef {{en: string, ja: string}} Sentence
 * @typedef {Record<string, any>} Values
 * @typedef {{id: string, name: ?string, time_zone: string, hours: string[], holidays: string[],
 *   travel_minutes: Record<string, number>}} Site
 * @typedef {{instruments: string[], distance_m: ?number, substitution: boolean, u_lab_db: ?number, budgets: Values[]}} Chain
 * @typedef {{id: string, name: string, site: string, state: string, registered: boolean, manual: boolean,
 *   hours: ?string[], tests: Record<string, Chain>, maintenance: Values[]}} Chamber
 * @typedef {{name: string, sha256: string}} KeptFile
 * @typedef {{calibrated: string, due: string, certificate: ?string, range_hz: ?[number, number], curve: ?KeptFile,
 *   neutral_curve: ?KeptFile, document: ?KeptFile}} Calibration
 * @typedef {{id: string, kind: string, model: string, serial: string, band_hz: ?[number, number], pad_ohm: ?number,
 *   shared: boolean, chambers: string[], state: string, due: ?string, calibrations: Calibration[]}} Instrument
 * @typedef {{calibrated: string, correction: {kind: string, frequency_hz: number[], value_db: number[],
 *   lines: {line: string, value_db: number[]}[]}}} Curve
 * @typedef {{kind: string, subject: string, chamber: ?string, due: ?string, text: Sentence}} Warning
 */
/**
 * @template Row
 * @typedef {[string | false, (row: Row) => unknown, string?][]} Columns
 */

const CHANGED = "register-changed";

/** Run `load` now, after each change made on this page, and every so often. @param {() => Promise<unknown>} load */
export function followRegister(load, everySeconds = 30) {
  const refresh = refresher(load);
  addEventListener(CHANGED, refresh);
  follow(refresh, { everySeconds });
}

export const changed = () => dispatchEvent(new Event(CHANGED));

/**
 * Open a form's dialog. `save` may answer with what to tell the user.
 * @param {any} form @param {Values} values @param {(values: Values) => Promise<unknown>} save
 */
export function edit(form, values, save) {
  for (const rows of $$(".rows", form)) rows.replaceChildren();
  onSubmit(form, async (/** @type {Values} */ entered) => {
    const outcome = await save(entered);
    toast(typeof outcome === "string" ? outcome : t("The register is changed."));
    changed();
  });
  ask(form, values);
}

/** A new entry must not take the place of one that exists. @param {string} list @param {string} id */
export async function checkNewId(list, id) {
  if (id.includes("/") || /^\.\.?$/.test(id)) throw refusal("id", t("An ID cannot hold a slash, or be only dots."));
  /** @type {{id: string, registered?: boolean}[]} */
  const entries = await get(list);
  if (entries.some((each) => each.id === id && each.registered !== false)) {
    throw refusal("id", t("This ID is in use already."));
  }
}

/** @param {string} first @param {string} due */
export function checkDue(first, due) {
  if (due < first) throw refusal("due", t("This is before the day on which it was made."));
}

/** Null also where the address holds what can be no ID. @param {string} address */
export const findEntry = (address) =>
  find(address).catch((problem) => {
    if (problem.status !== 422) throw problem;
    return null;
  });

/** Says whether it is gone. @param {string} address @param {string} id @param {string} consequence */
export async function removeEntry(address, id, consequence) {
  if (!(await confirmed(t("Remove {id}?", { id }), consequence, t("Remove")))) return false;
  const gone = await attempt(() => call("DELETE", address), t("The register is changed."));
  changed();
  return gone;
}

/**
 * For those who may change the register. In a table's row, `subject` tells a screen reader which it is.
 * @param {string} label @param {() => unknown} work
 */
export const action = (label, work, look = "small", subject = "") =>
  may("approver") &&
  h(
    "button.button",
    {
      type: "button",
      class: look,
      "aria-label": subject ? `${label}: ${subject}` : null,
      "data-key": `${label} ${subject}`, // As a list grows, a button in focus must not become another entry's.
      onclick: () => attempt(work),
    },
    label,
  );

/** @param {{id: string, name: ?string}[]} entries */
export const optionsOf = (entries) => entries.map(({ id, name }) => h("option", { value: id }, name ?? id));
