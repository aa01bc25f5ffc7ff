import { get, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { follow, refresher } from "../lib/live.js";
import { nameOf } from "../lib/names.js";
import { day, said, t } from "../lib/words.js";
import { budgetsCard } from "../parts/budgets.js";
import { calibrationBadge, editInstrument } from "../parts/register/instruments.js";
import { card, empty, icon, productLink, table } from "../parts/widgets.js";

const DAY_MS = 86_400_000;

const commas = (items) => items.flatMap((item, index) => (index ? [", ", item] : [item]));
const instrumentLink = (id) => h("a", { href: path`/equipment/${id}` }, h("b", id));
const dueTime = ({ due }) => (due ? Date.parse(due) : 0);

function dueOf(instrument) {
  const days = Math.ceil((dueTime(instrument) - Date.now()) / DAY_MS);
  const words = days >= 0 ? t("days left: {n}", { n: Math.abs(days) }) : t("days overdue: {n}", { n: -days });
  return [day(instrument.due), instrument.due && h("small.under", words)];
}

function instrumentsCard(instruments) {
  const latest = ({ calibrations }) => calibrations.toSorted((a, b) => dueTime(a) - dueTime(b)).at(-1);
  const soonestFirst = instruments.toSorted(
    (a, b) => (a.state === "valid") - (b.state === "valid") || dueTime(a) - dueTime(b),
  );
  const rows = table(soonestFirst, [
    [
      t("Instrument"),
      ({ id, model, serial }) => [instrumentLink(id), h("small.under", [model, serial].filter(Boolean).join(" · "))],
      "text",
    ],
    [t("Kind"), ({ kind }) => nameOf("kind", kind)],
    [t("Chamber"), ({ chambers }) => commas(chambers.map((id) => h("a", { href: path`/register/chambers/${id}` }, id)))],
    [t("Calibration"), calibrationBadge],
    [t("Valid until"), dueOf, "whole"],
    [
      t("Last calibrated"),
      (each) => [day(latest(each)?.calibrated), h("small.under", latest(each)?.certificate)],
      "text",
    ],
  ]);
  const none = empty(t("No instruments yet"), t("Add each receiver, transducer and cable, and then its calibration."));
  return card(t("Instruments"), null, instruments.length ? rows : none);
}

function findingsCard(findings) {
  const rows = table(findings, [
    [t("Instrument"), ({ instrument }) => instrumentLink(instrument), "text"],
    [t("Found"), ({ found }) => day(found), "whole"],
    [t("Reason"), ({ reason }) => reason, "text"],
    [t("Runs"), ({ runs }) => runs.length, "figure"],
    [t("Products"), ({ products }) => commas(products.map((id) => productLink(id))), "text"],
    [t("Reports"), ({ reports }) => commas(reports), "text"],
  ]);
  return findings.length > 0 && card(t("What relied on an instrument out of tolerance"), null, rows);
}

const refresh = refresher(async () => {
  const [instruments, warnings, findings, chambers] = await Promise.all([
    get("/v1/instruments"),
    get("/v1/warnings"),
    get("/v1/findings"),
    get("/v1/chambers"),
  ]);
  const due = h(
    "ul.body.attention",
    warnings.map(({ text }) => h("li", icon("alert"), said(text))),
  );
  show(
    $("#content"),
    warnings.length > 0 && card(t("Coming due"), null, due),
    findingsCard(findings.filter((each) => !each.withdrawn_because)),
    instrumentsCard(instruments),
    budgetsCard(chambers),
  );
});

$("#add")?.addEventListener("click", () => editInstrument(undefined, (id) => location.assign(path`/equipment/${id}`)));

follow(refresh, { everySeconds: 60 });
