import { Problem, call, get, multipart, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { NONE, t } from "../lib/words.js";
import { stateBadge } from "../parts/chambers.js";
import { editChamber } from "../parts/register/chambers.js";
import { action, edit, followRegister, removeEntry } from "../parts/register/editing.js";
import { loadLabFile } from "../parts/register/lab-file.js";
import { editSite } from "../parts/register/sites.js";
import { attempt, card, empty, facts, table } from "../parts/widgets.js";

/**
 * @typedef {import("../parts/register/editing.js").Site} Site
 * @typedef {import("../parts/register/editing.js").Chamber} Chamber
 * @typedef {import("../parts/register/editing.js").Instrument} Instrument
 * @typedef {{name: string, title: string, edition: string, shipped: boolean}} LimitSet
 */

/** @param {Site[]} sites */
function sitesCard(sites) {
  const remove = (/** @type {Site} */ { id }) =>
    removeEntry(path`/v1/sites/${id}`, id, t("A site can be removed once no chamber or travel time names it."));
  /** @type {import("../parts/register/editing.js").Columns<Site>} */
  const columns = [
    [t("Site"), ({ id, name }) => [h("b", id), h("small.under", name)], "text"],
    [t("Time zone"), ({ time_zone }) => time_zone],
    [t("Opening hours"), ({ hours }) => hours.map((stretch) => h("div", stretch)), "whole"],
    [t("Holidays"), ({ holidays }) => holidays.length, "figure"],
    [
      "",
      (site) => [
        action(t("Edit"), () => editSite(site), "small", site.id),
        action(t("Remove"), () => remove(site), "small", site.id),
      ],
      "actions",
    ],
  ];
  const add = action(t("Add a site"), editSite);
  return card(t("Sites"), add, sites.length ? table(sites, columns) : empty(t("No sites yet")));
}

/** @param {Chamber[]} chambers */
function chambersCard(chambers) {
  const link = (/** @type {Chamber} */ { id }) => h("a", { href: path`/register/chambers/${id}` }, h("b", id));
  const tests = (/** @type {Chamber} */ chamber) => Object.keys(chamber.tests).map((test) => nameOf("test", test));
  /** @type {import("../parts/register/editing.js").Columns<Chamber>} */
  const columns = [
    [t("Chamber"), (each) => [link(each), each.name !== each.id && h("small.under", each.name)], "text"],
    [t("Site"), ({ site }) => site ?? t("Not in the register")],
    [t("Tests"), (each) => tests(each).join(", ") || NONE, "text"],
    [t("State"), ({ state }) => stateBadge(state)],
  ];
  const add = action(t("Add a chamber"), editChamber);
  return card(t("Chambers"), add, chambers.length ? table(chambers, columns) : empty(t("No chambers yet")));
}

/** @param {Instrument[]} instruments */
function instrumentsCard(instruments) {
  const states = [...new Set(instruments.map(({ state }) => state))];
  const counts = states.map((state) => [nameOf("calibration", state), instruments.filter((each) => each.state === state).length]);
  const all = h("a", { href: "/equipment" }, t("Equipment and calibrations"));
  return card(t("Instruments"), all, instruments.length ? h("div.body", facts(counts)) : empty(t("No instruments yet")));
}

/** @param {LimitSet[]} limitSets */
function limitSetsCard(limitSets) {
  const add = () =>
    edit($("#limit-set"), {}, async ({ file }) =>
      t("The limit set {name} is saved.", await call("POST", "/v1/limit-sets", multipart([["file", file]]))),
    );
  /** @type {import("../parts/register/editing.js").Columns<LimitSet>} */
  const columns = [
    [t("Name"), ({ name }) => h("b", name), "whole"],
    [t("Standard"), ({ title, edition }) => [title, h("small.under", edition)], "text"],
    [t("Origin"), ({ shipped }) => (shipped ? t("Comes with emclab") : t("The lab's own")), "whole"],
  ];
  const confirm = h("a", { href: "/settings" }, t("Limits to confirm"));
  return card(t("Limit sets"), h("div.inline", confirm, action(t("Add a limit set"), add)), table(limitSets, columns));
}

/** Not by a link, with which a refusal would be saved as the file. */
async function save() {
  const response = await fetch("/v1/lab").catch(() => null);
  if (!response) throw new Problem({ status: 0, detail: t("The lab did not answer. Try again in a moment.") });
  if (!response.ok) throw new Problem(await response.json());
  const href = URL.createObjectURL(await response.blob());
  h("a", { href, download: `register-${new Date().toLocaleDateString("sv")}.zip` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

$("#save").onclick = () => attempt(save);
$("#load")?.addEventListener("click", loadLabFile);

followRegister(async () => {
  const [sites, chambers, instruments, limitSets] = await Promise.all(
    ["sites", "chambers", "instruments", "limit-sets"].map((list) => get(`/v1/${list}`)),
  );
  show($("#content"), sitesCard(sites), chambersCard(chambers), instrumentsCard(instruments), limitSetsCard(limitSets));
});
