import { get, may } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { follow, refresher } from "../lib/live.js";
import { nameOf } from "../lib/names.js";
import { moment, t } from "../lib/words.js";
import { badge, button, empty, table } from "../parts/widgets.js";

/**
 * @typedef {{id: number, at: string, who: string, full_name: ?string, role: string, method: string, path: string,
 *   body: ?string, status: ?number}} Entry
 */

const PAGE = 50;
const filters = $("#filters");
/** For each page after the first, up to the one shown: the id before which it begins. @type {number[]} */
let starts = [];

/** @param {Entry} entry */
const who = (entry) => [
  entry.full_name ?? entry.who,
  h("small.under", entry.full_name && `${entry.who} · `, nameOf("role", entry.role)),
];

/** @param {Entry} entry */
function request({ id, method, path, body }) {
  const line = h("code", `${method} ${path}`);
  return body ? h("details", { "data-key": id }, h("summary", line), h("pre.request-body", body)) : line;
}

/** @param {Entry} entry */
function outcome({ status }) {
  if (status === null || status >= 500) return [badge("incomplete", t("Outcome unknown")), status && ` ${status}`];
  return status < 400 ? badge("pass", t("Carried out")) : [badge("fail", t("Refused")), ` ${status}`];
}

/** @param {number[]} pages */
function turnTo(pages) {
  starts = pages;
  refresh();
}

const refresh = refresher(async () => {
  const query = new URLSearchParams({ limit: String(PAGE + 1) });
  for (const name of ["search", "who"]) query.set(name, filters.elements[name].value.trim());
  if (starts.length) query.set("before", String(starts.at(-1)));
  /** @type {Entry[]} */
  const entries = await get(`/v1/audit?${query}`);
  const rows = table(entries.slice(0, PAGE), [
    [t("When"), (/** @type {Entry} */ each) => moment(each.at), "whole"],
    [t("Who"), who, "text"],
    [t("Request"), request, "text"],
    [t("Outcome"), outcome, "whole"],
  ]);
  const pager = h(
    "div.buttons",
    starts.length > 0 && button(t("Previous"), () => turnTo(starts.slice(0, -1))),
    entries.length > PAGE && button(t("Next"), () => turnTo([...starts, entries[PAGE - 1].id])),
  );
  show($("#content"), h("section.card.bare", entries.length ? rows : empty(t("No entry matches"))), pager);
});

if (may("approver")) {
  filters.onsubmit = (/** @type {Event} */ event) => event.preventDefault();
  filters.oninput = () => turnTo([]);
  follow(refresh);
}
