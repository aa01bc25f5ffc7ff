// The forms for a chamber, its measuring chains and its site checks.

import { Problem, call, get, multipart, path } from "../../lib/api.js";
import { $, $$, h, show } from "../../lib/dom.js";
import { offer, refusal } from "../../lib/forms.js";
import { nameOf } from "../../lib/names.js";
import { t } from "../../lib/words.js";
import { checkDue, checkNewId, edit, optionsOf } from "./editing.js";

/**
 * @typedef {import("./editing.js").Chamber} Chamber
 * @typedef {import("./editing.js").Instrument} Instrument
 * @typedef {import("./editing.js").Values} Values
 */

/** The entry is fetched anew, so that time blocked meanwhile is kept. @type {(id: string, change: (now: Chamber) => Values) => Promise<unknown>} */
async function changeChamber(id, change) {
  const now = await get(path`/v1/chambers/${id}`);
  const { name, site, tests, hours, maintenance, manual } = now;
  const entry = { name: name === id ? null : name, site, tests, hours, maintenance, manual };
  return call("PUT", path`/v1/chambers/${id}`, { ...entry, ...change(now) });
}

/** Without a chamber, or with one that is only heard, it adds one. @param {Chamber} [chamber] */
export async function editChamber(chamber) {
  const form = $("#chamber");
  const sites = await get("/v1/sites");
  if (!sites.length) throw new Problem({ detail: t("Add a site first.") });
  show(form.elements.site, optionsOf(sites));
  $("[name=id]", form).readOnly = Boolean(chamber);
  const shown = chamber?.registered ? { ...chamber, name: chamber.name === chamber.id ? "" : chamber.name } : { id: chamber?.id };
  edit(form, shown, async ({ id, ...entry }) => {
    if (chamber?.registered) return changeChamber(id, () => ({ name: null, hours: null, ...entry }));
    if (!/^[A-Za-z0-9][\w-]*$/.test(id)) throw refusal("id", t("Use letters, digits, - and _, and begin with a letter or digit."));
    await checkNewId("/v1/chambers", id);
    return call("PUT", path`/v1/chambers/${id}`, entry);
  });
}

/** @param {Instrument} instrument @param {Chamber} chamber @param {string[]} used */
function instrumentTick({ id, kind, model, shared, chambers }, chamber, used) {
  const elsewhere = !shared && chambers.find((other) => other !== chamber.id);
  const about = [nameOf("kind", kind), model, elsewhere && t("in {chamber}, and not shared", { chamber: elsewhere })];
  const box = h("input", { type: "checkbox", value: id, checked: used.includes(id), disabled: Boolean(elsewhere) });
  return h("label", box, h("b", id), h("small", about.filter(Boolean).join(" · ")));
}

/** A row's inputs come from its file, or else from the budget that it was filled from. @param {Values[]} rows @param {Values[]} stored */
async function budgetsOf(rows, stored) {
  const budgets = [];
  for (const [index, { file, kept, ...budget }] of rows.entries()) {
    const refuse = (/** @type {{message: string}} */ { message }) => {
      throw refusal(`budgets.${index}.file`, message);
    };
    if (!file && kept === undefined) refuse({ message: t("Choose a file.") });
    const read = file && (await call("POST", "/v1/budget-previews", multipart([["file", file]])).catch(refuse));
    budgets.push({ ...budget, inputs: read ?? stored[kept].inputs });
  }
  return budgets;
}

/** Without a test, it adds one. @param {Chamber} chamber @param {string} [test] */
export async function editChain(chamber, test) {
  const form = $("#chain");
  /** @type {Instrument[]} */
  const instruments = await get("/v1/instruments");
  if (!instruments.length) throw new Problem({ detail: t("Add the instruments first, under Equipment.") });
  const chain = test ? chamber.tests[test] : undefined;
  const [used, stored] = [chain?.instruments ?? [], chain?.budgets ?? []];
  const tests = [...form.elements.test.options];
  for (const option of tests) option.disabled = test ? option.value !== test : option.value in chamber.tests;
  $("#chain-instruments").replaceChildren(...instruments.map((each) => instrumentTick(each, chamber, used)));
  $("details", form).open = stored.length > 0 || chain?.u_lab_db != null;
  form.onchange = () => {
    const about = form.elements.test.selectedOptions[0]?.dataset ?? {};
    offer($("#chain-distance"), "distance" in about);
    offer($("#chain-substitution"), "substitution" in about);
    show($("#chain-needs"), t("This test needs: {needs}. Tick each cable, pad and amplifier too.", about));
  };
  const budgets = stored.map((budget, kept) => ({ ...budget, kept }));
  const values = { ...chain, budgets, test: tests.find(({ disabled }) => !disabled)?.value };
  edit(form, values, async ({ test: chosen, ...entry }) => {
    const ticked = $$("#chain-instruments :checked").map(({ value }) => value);
    if ("u_lab_db" in entry !== "u_cispr_db" in entry) {
      throw refusal("u_lab_db" in entry ? "u_cispr_db" : "u_lab_db", t("Give both uncertainties, or neither."));
    }
    entry.instruments = [...new Set([...used.filter((id) => ticked.includes(id)), ...ticked])];
    entry.budgets = await budgetsOf(entry.budgets, stored);
    // A lab file may give a distance to a test for which this form asks none.
    entry.distance_m ??= chain?.distance_m;
    await changeChamber(chamber.id, ({ tests: now }) => ({ tests: { ...now, [chosen]: entry } }));
  });
}

/** @param {Chamber} chamber @param {string} test */
export const removeChain = ({ id }, test) =>
  changeChamber(id, ({ tests: { [test]: _, ...others } }) => ({ tests: others }));

/** @param {File} file */
async function recordIn(file) {
  try {
    const record = JSON.parse(await file.text());
    if (record.kind && record.verdict) return record;
  } catch {
    // It is refused below.
  }
  throw refusal("record", t("This is no record that “emclab site” wrote."));
}

/** @param {string} chamberId @param {string} [kind] */
export function addSiteCheck(chamberId, kind) {
  const form = $("#site-check");
  form.onchange = () => offer($("#check-result"), form.elements.record.files.length === 0);
  edit(form, { kind }, async ({ record, ...entry }) => {
    checkDue(entry.checked, entry.due);
    const body = record ? { ...entry, record: await recordIn(record) } : entry;
    const { verdict } = await call("POST", path`/v1/chambers/${chamberId}/site-checks`, body);
    return t("The site check is recorded: {verdict}.", { verdict: nameOf("verdict", verdict) });
  });
}
