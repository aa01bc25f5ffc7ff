// The lab's accreditation, on the settings page. The form has a row for each test of the scope.

import { call, find, get, may, multipart } from "../lib/api.js";
import { $, $$, h, show } from "../lib/dom.js";
import { ask, onSubmit, refusal } from "../lib/forms.js";
import { nameOf } from "../lib/names.js";
import { t } from "../lib/words.js";
import { attempt, button, card, confirmed, facts, table, toast } from "./widgets.js";

/**
 * @typedef {{standard: string, tests: string[], chambers: string[]}} ScopeEntry
 * @typedef {{standard: string, test?: string, chambers?: string}} Row
 * @typedef {{body: string, number: string, valid_from: ?string, valid_until: ?string, scope: ScopeEntry[]}} Accreditation
 */

const ADDRESS = "/v1/accreditation";
const form = $("#accreditation");

/** @param {?Accreditation} known */
async function edit(known) {
  /** @type {{name: string}[]} */
  const limitSets = await get("/v1/limit-sets");
  const options = limitSets.map(({ name }) => h("option", { value: name }, name));
  $("[name=standard]", $("template", form).content).replaceChildren(...options);
  for (const row of $$(".row", form)) row.remove();
  const scope = known?.scope.flatMap(({ standard, tests, chambers }) =>
    (tests.length ? tests : [""]).map((test) => ({ standard, test, chambers: chambers.join(", ") })),
  );
  ask(form, { ...known, scope: scope ?? [{}] });
}

async function remove() {
  const consequence = t("New reports then claim none. Reports that are issued keep it.");
  if (!(await confirmed(t("Remove the accreditation?"), consequence, t("Remove")))) return;
  await attempt(() => call("DELETE", ADDRESS));
  await showAccreditation();
}

/** @param {Accreditation} known */
const details = (known) => [
  h(
    "div.body",
    facts([
      [t("Accreditation body"), known.body],
      [t("Accreditation number"), known.number],
      [t("Valid from"), known.valid_from],
      [t("Valid until"), known.valid_until],
    ]),
  ),
  table(known.scope, [
    [t("Standard"), (/** @type {ScopeEntry} */ each) => each.standard],
    [t("Test"), (/** @type {ScopeEntry} */ each) => each.tests.map((test) => nameOf("test", test)).join(", ") || t("All its tests")],
    [t("Chambers"), (/** @type {ScopeEntry} */ each) => each.chambers.join(", ") || t("Anywhere")],
  ]),
];

export async function showAccreditation() {
  const known = await find(ADDRESS);
  const buttons = may("admin") && [
    button(t("Edit the accreditation"), () => attempt(() => edit(known)), "small"),
    known && button(t("Remove"), remove, "small"),
  ];
  const none = h("div.body", h("p.quiet", t("Reports claim no accreditation.")));
  show($("#accreditation-card"), card(t("Accreditation"), h("div.inline", buttons), known ? details(known) : none));
}

onSubmit(form, async (/** @type {{mark?: File, scope: Row[]}} */ { mark, scope: rows, ...rest }) => {
  if (!rows.length) throw refusal("", t("Add at least one standard to the scope."));
  const scope = rows.map(({ standard, test, chambers = "" }) => ({
    standard,
    tests: test ? [test] : [],
    chambers: chambers.split(/[\s,、]+/).filter(Boolean),
  }));
  await call("PUT", ADDRESS, { ...rest, scope });
  if (mark) await call("PUT", `${ADDRESS}/mark`, multipart([["file", mark]]));
  toast(t("The accreditation is saved."));
  await showAccreditation();
});
