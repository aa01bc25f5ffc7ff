// A chamber in the register: its chains, its site checks and its gateway.

import { get, here, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { NONE, day, decibels, plain, said, t } from "../lib/words.js";
import { budgetsCard } from "../parts/budgets.js";
import { stateBadge } from "../parts/chambers.js";
import { addSiteCheck, editChain, editChamber, removeChain } from "../parts/register/chambers.js";
import { action, changed, findEntry, followRegister, removeEntry } from "../parts/register/editing.js";
import { gatewayActions, getCredentials } from "../parts/register/gateway.js";
import { card, confirmed, empty, firstOf, setTitle, table, verdictBadge } from "../parts/widgets.js";

/**
 * @typedef {import("../parts/register/editing.js").Chamber} Chamber
 * @typedef {import("../parts/register/editing.js").Chain & {test: string}} Chain
 * @typedef {import("../parts/register/editing.js").Warning} Warning
 * @typedef {{kind: string, verdict: string, checked: string, due: string, distance_m: ?number, certificate: ?string}} SiteCheck
 */

const address = path`/v1/chambers/${here.chamber_id}`;
const metres = (/** @type {{distance_m: ?number}} */ { distance_m }) => (distance_m ? `${plain(distance_m)} m` : NONE);

/** @param {Chamber} chamber */
function chainsCard(chamber) {
  const remove = async (/** @type {string} */ test) => {
    const question = t("Remove {id}?", { id: nameOf("test", test) });
    if (!(await confirmed(question, t("Its bookings are planned anew. Its records stay."), t("Remove")))) return;
    await removeChain(chamber, test);
    changed();
  };
  const link = (/** @type {string} */ id, /** @type {number} */ index) => [index > 0 && ", ", h("a", { href: path`/equipment/${id}` }, id)];
  /** @type {import("../parts/register/editing.js").Columns<Chain>} */
  const columns = [
    [t("Test"), ({ test }) => h("b", nameOf("test", test)), "text"],
    [t("Instruments"), ({ instruments }) => instruments.map(link), "text"],
    [t("Distance"), metres, "figure"],
    [
      t("The lab's uncertainty, dB"),
      ({ budgets, u_lab_db }) => (budgets.length ? nameOf("budget", "budgets") : decibels(u_lab_db)),
      "figure",
    ],
    [
      "",
      ({ test }) => [
        action(t("Edit"), () => editChain(chamber, test), "small", nameOf("test", test)),
        action(t("Remove"), () => remove(test), "small", nameOf("test", test)),
      ],
      "actions",
    ],
  ];
  const chains = Object.entries(chamber.tests).map(([test, chain]) => ({ ...chain, test }));
  const none = empty(t("No tests yet"), t("A chamber is booked for a test once it has a chain of instruments for it."));
  const add = action(t("Add a test"), () => editChain(chamber));
  return card(t("Measuring chains"), add, chains.length ? table(chains, columns) : none);
}

/** @param {SiteCheck[]} checks */
function siteChecksCard(checks) {
  /** @type {import("../parts/register/editing.js").Columns<SiteCheck>} */
  const columns = [
    [t("Kind"), ({ kind }) => nameOf("site-check", kind), "text"],
    [t("Verdict"), ({ verdict }) => verdictBadge(verdict)],
    [t("Distance"), metres, "figure"],
    [t("Checked on"), ({ checked }) => day(checked), "whole"],
    [t("Valid until"), ({ due }) => day(due), "whole"],
    [t("Certificate number"), ({ certificate }) => certificate, "text"],
  ];
  const rows = firstOf(checks, 6, (/** @type {SiteCheck[]} */ some) => table(some, columns));
  const add = action(t("Record a site check"), () => addSiteCheck(here.chamber_id));
  return card(t("Site checks"), add, checks.length ? rows : empty(t("No site checks yet")));
}

/** @param {Chamber} chamber */
function showActions(chamber) {
  const remove = async () => {
    const gone = await removeEntry(address, chamber.id, t("Its bookings are planned anew. Its records stay."));
    if (gone) location.assign("/register");
  };
  show(
    $("#actions"),
    h("a.button", { href: path`/chambers/${chamber.id}` }, t("Go to the chamber")),
    chamber.registered && action(t("Remove"), remove, ""),
    action(chamber.registered ? t("Edit") : t("Add it to the register"), () => editChamber(chamber), "primary"),
  );
}

followRegister(async () => {
  const chamber = await findEntry(address);
  if (!chamber) return show($("#content"), empty(t("There is no such chamber")));
  setTitle(chamber.name);
  showActions(chamber);
  if (!chamber.registered) return show($("#content"), empty(t("Not in the register")));
  const [checks, warnings, credentials] = await Promise.all([get(`${address}/site-checks`), get("/v1/warnings"), getCredentials()]);
  const hours = chamber.hours?.join(", ");
  show($("#subtitle"), [chamber.id, chamber.site, hours].filter(Boolean).join(" · "));
  const own = warnings.filter((/** @type {Warning} */ warning) => warning.chamber === chamber.id);
  const gateway = h("div.body", h("div.inline", gatewayActions(chamber.id, credentials)));
  return show(
    $("#content"),
    h(
      "div.stack",
      { hidden: own.length === 0 },
      own.map((/** @type {Warning} */ { text }) => h("p.notice.incomplete", said(text))),
    ),
    chainsCard(chamber),
    siteChecksCard(checks),
    !chamber.manual && card(t("Gateway"), stateBadge(chamber.state), gateway),
    budgetsCard([chamber]),
  );
}, 5);
