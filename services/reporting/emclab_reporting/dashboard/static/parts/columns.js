// Naming a table's columns: its first rows with a choice above each, and a plot of what would be read.
// The names are remembered in this browser for the table's layout, and are always shown before they are used.

import { call, multipart, Problem } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, offer, onSubmit, refusal } from "../lib/forms.js";
import { conditionsName, detectorName } from "../lib/names.js";
import { said, t, unitName } from "../lib/words.js";
import "../plots/spectrum.js";

/**
 * @typedef {{name: string, unit: string | null}} Naming
 * @typedef {Naming & {heading: string, cells: string[]}} Column
 * @typedef {{detector: string, unit: string, conditions: object, points: number, finals: boolean}} Kind
 * @typedef {Kind & {frequency_hz: number[]}} Trace
 * @typedef {{layout: string, columns: Column[], traces: Trace[], warnings: object[], refusal: string | null}} Read
 * @typedef {(file: File, columns: string | undefined) => void} Use
 */

const form = $("#table");
const TYPING_MS = 300;
const FEW_POINTS = 100;
const LEVEL_UNITS = ["dBuV", "dBuV/m", "dBm", "dBpW", "dBuA", "V", "mV", "uV", "W"];
/** @type {Record<string, string[]>} */
const UNITS = {
  frequency: ["Hz", "kHz", "MHz", "GHz"],
  ...Object.fromEntries(["level", "pk", "qp", "av", "reading"].map((name) => [name, LEVEL_UNITS])),
};
const NAMES = {
  "-": t("Leave out"),
  frequency: t("Frequency"),
  pk: t("Peak"),
  qp: t("Quasi-peak"),
  av: t("Average"),
  level: t("Level"),
  reading: t("Raw reading"),
  factor: t("Factor"),
  limit: t("Limit"),
  margin: t("Margin"),
  detector: t("Detector"),
  line: t("Mains line"),
  polarisation: t("Polarisation"),
  height: t("Antenna height"),
  azimuth: t("Azimuth"),
  bandwidth: t("Bandwidth"),
  overload: t("Overload"),
};

/** @type {{file?: File, options: [string, string][], use: Use, read?: Read, names?: Naming[], recalled?: boolean}} */
let state = { options: [], use: () => undefined };
let asked = 0;
let timer = 0;
let latest = Promise.resolve();

const storageKey = (/** @type {Read} */ read) => `columns:${read.layout}`;
const asOption = () => state.names?.map(({ name, unit }) => (unit && UNITS[name] ? `${name} (${unit})` : name)).join();

/** @param {Read} read @returns {Naming[] | undefined} */
function recall(read) {
  try {
    const names = JSON.parse(localStorage.getItem(storageKey(read)) ?? "null");
    return names?.length === read.columns.length ? names : undefined;
  } catch {
    return undefined; // Storage may be switched off.
  }
}

/** Ask the lab what the table would be read as. Only the answer to the last question is shown. */
async function look() {
  const { file, options } = state;
  const turn = ++asked;
  try {
    const body = multipart([["file", file], ["columns", asOption()], ...options]);
    const read = file && (await call("POST", "/v1/table-previews", body));
    if (turn !== asked) return;
    state.read = read;
    if (read && !state.names) {
      state.names = recall(read);
      state.recalled = Boolean(state.names);
      if (state.names) return await look();
    }
    draw();
  } catch (problem) {
    if (!(problem instanceof Problem)) throw problem;
    if (turn !== asked) return;
    state.read = undefined;
    draw(problem.message);
  }
}

/** @param {number} index @param {Partial<Naming>} change */
function rename(index, change) {
  state.names ??= state.read?.columns.map(({ name, unit }) => ({ name, unit })) ?? [];
  const naming = Object.assign(state.names[index], change);
  if (!UNITS[naming.name]?.includes(naming.unit ?? "")) naming.unit = null;
  draw();
  latest = look();
}

/** @param {string} label @param {string[][]} choices @param {string} chosen @param {(value: string) => void} choose */
function choice(label, choices, chosen, choose) {
  const onchange = (/** @type {{target: HTMLSelectElement}} */ { target }) => choose(target.value);
  const options = choices.map(([value, text]) => h("option", { value, selected: value === chosen }, text));
  return h("select", { "aria-label": label, "data-key": choices.join(), onchange }, options);
}

/** @param {Column} column @param {number} index */
function chooser(column, index) {
  const { name, unit } = state.names?.[index] ?? column;
  const number = index + 1;
  const units = [["", t("Unit…")], ...(UNITS[name] ?? []).map((each) => [each, unitName(each)])];
  return h(
    "td",
    choice(t("Column {number}", { number }), Object.entries(NAMES), name, (value) => rename(index, { name: value })),
    UNITS[name] &&
      choice(t("Unit of column {number}", { number }), units, unit ?? "", (value) => rename(index, { unit: value })),
  );
}

/** @param {Column[]} columns */
function firstRows(columns) {
  const left = (/** @type {number} */ index) => (state.names ?? columns)[index].name === "-" && "quiet";
  const row = (/** @type {string} */ tag, /** @type {(column: Column) => string} */ text) =>
    h(
      "tr",
      columns.map((column, index) => h(tag, { class: left(index) }, text(column))),
    );
  return h(
    "div.scroll",
    { "data-key": state.read?.layout },
    h(
      "table",
      h("thead", h("tr", columns.map(chooser)), columns.some(({ heading }) => heading) && row("th", (c) => c.heading)),
      h(
        "tbody",
        columns[0]?.cells.map((_, index) => row("td", ({ cells }) => cells[index])),
      ),
    ),
  );
}

/** @param {Trace} trace */
function summary({ detector, unit, conditions, points }) {
  const parts = [detectorName(detector), unitName(unit), conditionsName(conditions)];
  return `${parts.filter(Boolean).join(" ")} × ${points}`;
}

/** With room at both ends, where a single reading would hide on the axis. @param {Trace[]} traces */
function rangeOf(traces) {
  const hertz = traces.flatMap(({ frequency_hz }) => frequency_hz).filter((each) => each > 0);
  return hertz.length ? [Math.min(...hertz) / 1.1, Math.max(...hertz) * 1.1] : undefined;
}

/** The command's options are here the choices above the rows. @param {string} message */
function reworded(message) {
  if (!/--(frequency-unit|level-unit|detector)|,columns?=/.test(message)) return message;
  // In Japanese the remedy is a sentence of its own.
  const cause = message.includes("。")
    ? message.replace(/[^。]*。?/g, (sentence) => (/--[a-z]|,columns?=/.test(sentence) ? "" : sentence))
    : `${message.replace(/(: |\. Mend the table, or )[^:]*$/, "")}. `;
  return cause + t("Choose above what each column holds.");
}

/** @param {string} [problem] */
function draw(problem) {
  const { read, recalled } = state;
  const message = problem ?? read?.refusal;
  const curves = read?.traces.map((trace) => ({ ...trace, finals: trace.finals || trace.points <= FEW_POINTS })) ?? [];
  show(
    $("#table-rows"),
    read && recalled && h("p.notice", t("These are the names that you last gave this layout. Check that they still hold.")),
    read && firstRows(read.columns),
  );
  show(
    $("#table-outcome"),
    message && h("p.notice.incomplete", reworded(message)),
    curves.length > 0 && [
      h("p", t("Readings: {list}", { list: curves.map(summary).join(", ") })),
      h("spectrum-plot", { compact: true, data: { curves, limits: [], range_hz: rangeOf(curves), unit: curves[0].unit } }),
    ],
    read?.warnings.map((warning) => h("p.quiet", said(warning))),
  );
}

/**
 * Open the dialog on a file, or with none for a table to be pasted.
 * @param {File | undefined} file @param {[string, string][]} options Units and the like. @param {Use} use
 */
export function nameColumns(file, options, use) {
  state = { file, options, use };
  offer($("#pasting"), !file);
  draw();
  ask(form);
  latest = look();
}

form.elements.pasted.oninput = () => {
  const text = form.elements.pasted.value;
  const { options, use } = state;
  // Copied text seldom ends in a line break, and without one its last row could seem cut off.
  state = { options, use, file: text.trim() ? new File([`${text}\n`], "pasted.txt") : undefined };
  asked++;
  clearTimeout(timer);
  latest = new Promise((resolve) => {
    timer = setTimeout(() => resolve(look()), TYPING_MS);
  });
};

onSubmit(form, async () => {
  await latest;
  const { file, read, names, use } = state;
  if (!file) throw refusal("pasted", t("Fill this in."));
  if (!read?.traces.length) throw refusal("", t("Nothing can be read from the table yet."));
  try {
    if (names) localStorage.setItem(storageKey(read), JSON.stringify(names));
  } catch {
    // The names hold for this file all the same.
  }
  use(file, asOption());
});
