// The form for a site.

import { call, get, path } from "../../lib/api.js";
import { $, h, show } from "../../lib/dom.js";
import { offer, refusal } from "../../lib/forms.js";
import { t } from "../../lib/words.js";
import { checkNewId, edit, optionsOf } from "./editing.js";

/** @typedef {import("./editing.js").Site} Site */

const form = $("#site");
const travel = $("[data-list=travel]", form);

/** @param {{site: string, minutes: number}[]} rows */
function travelMinutes(rows) {
  const twice = rows.findIndex(({ site }, index) => rows.findIndex((other) => other.site === site) < index);
  if (twice >= 0) throw refusal(`travel.${twice}.site`, t("This site is listed twice."));
  return Object.fromEntries(rows.map(({ site, minutes }) => [site, minutes]));
}

/** Without a site, it adds one. @param {Site} [site] */
export async function editSite(site) {
  /** @type {Site[]} */
  const others = (await get("/v1/sites")).filter((/** @type {Site} */ { id }) => id !== site?.id);
  show($("select", $("template", travel).content), optionsOf(others));
  show(
    $("#time-zones"),
    Intl.supportedValuesOf("timeZone").map((value) => h("option", { value })),
  );
  offer(travel, others.length > 0);
  $("[name=id]", form).readOnly = Boolean(site);
  const rows = Object.entries(site?.travel_minutes ?? {}).map(([other, minutes]) => ({ site: other, minutes }));
  const blank = { time_zone: Intl.DateTimeFormat().resolvedOptions().timeZone, hours: ["Mon-Sun 00:00-24:00"] };
  edit(form, { ...(site ?? blank), travel: rows }, async ({ id, travel: entered = [], ...entry }) => {
    if (!site) await checkNewId("/v1/sites", id);
    await call("PUT", path`/v1/sites/${site?.id ?? id}`, { ...entry, travel_minutes: travelMinutes(entered) });
  });
}
