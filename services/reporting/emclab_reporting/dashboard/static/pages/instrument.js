// An instrument: its calibrations, its factors against those before, and its findings.

import { call, get, here, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { band, day, plain, t } from "../lib/words.js";
import { addCalibration, comparisonOf, takeCalibrationFiles } from "../parts/register/calibrations.js";
import { action, edit, findEntry, followRegister, removeEntry } from "../parts/register/editing.js";
import { calibrationBadge, editInstrument } from "../parts/register/instruments.js";
import { card, empty, facts, icon, productLink, table } from "../parts/widgets.js";

/**
 * @typedef {import("../parts/register/editing.js").Instrument} Instrument
 * @typedef {import("../parts/register/editing.js").Calibration} Calibration
 * @typedef {{id: string, instrument: string, reason: string, since: string, found: string, recorded_by: string,
 *   withdrawn_because: ?string, runs: unknown[], products: string[]}} Finding
 */

const address = path`/v1/instruments/${here.instrument_id}`;
/** @type {?Instrument} */
let known = null;

/** @param {Instrument} instrument */
function summaryCard(instrument) {
  const { due, band_hz, pad_ohm, shared, chambers } = instrument;
  const links = chambers.map((id) => [h("a", { href: path`/register/chambers/${id}` }, id), " "]);
  return h(
    "section.card.body",
    facts([
      [t("Calibration"), calibrationBadge(instrument)],
      [t("Valid until"), due && day(due)],
      [shared ? t("Shared between chambers") : t("Chamber"), links.length ? links : t("In no chain yet")],
      [t("Band"), band_hz && band(band_hz)],
      [t("Impedance of a matching pad, Ω"), pad_ohm && plain(pad_ohm)],
    ]),
  );
}

/** @param {Instrument} instrument */
const dropZone = (instrument) =>
  may("approver") &&
  h(
    "button.drop",
    { type: "button", onclick: () => addCalibration(instrument) },
    icon("upload"),
    h("b", t("Record a calibration")),
    h("small", t("Drop its certificate and its curve here, or press to choose them")),
  );

/** @param {Calibration[]} calibrations */
function calibrationsCard(calibrations) {
  const files = (/** @type {Calibration} */ each) =>
    [each.document, each.curve, each.neutral_curve].map(
      (file) => file && h("div", h("a", { href: `${address}/files/${file.sha256}` }, file.name)),
    );
  /** @type {import("../parts/register/editing.js").Columns<Calibration>} */
  const columns = [
    [t("Calibrated on"), ({ calibrated }) => day(calibrated), "whole"],
    [t("Valid until"), ({ due }) => day(due), "whole"],
    [t("Certificate number"), ({ certificate }) => certificate, "text"],
    [t("Band"), ({ range_hz }) => range_hz && band(range_hz), "whole"],
    [t("Files"), files, "text"],
  ];
  return calibrations.length > 0 && card(t("Calibrations"), null, table(calibrations, columns));
}

/** @param {Finding[]} findings */
function findingsCard(findings) {
  const withdraw = (/** @type {Finding} */ { id }) =>
    edit($("#withdraw"), {}, (values) => call("POST", path`/v1/findings/${id}/withdrawal`, values));
  /** @type {import("../parts/register/editing.js").Columns<Finding>} */
  const columns = [
    [t("In doubt"), ({ since, found }) => `${day(since)} – ${day(found)}`, "whole"],
    [t("Reason"), ({ reason, recorded_by }) => [reason, h("small.under", recorded_by)], "text"],
    [t("Runs"), ({ runs }) => runs.length, "figure"],
    [t("Products"), ({ products }) => products.map((id) => [productLink(id), " "]), "text"],
    [
      "",
      (each) =>
        each.withdrawn_because
          ? h("span.quiet", t("Withdrawn: {reason}", { reason: each.withdrawn_because }))
          : action(t("Withdraw"), () => withdraw(each), "small", each.reason),
      "text",
    ],
  ];
  return findings.length > 0 && card(t("Findings"), null, table(findings, columns));
}

/** @param {Instrument} instrument */
function actions(instrument) {
  const remove = async () => {
    const consequence = t("Its calibrations go with it. One that a chain or a run relies on cannot be removed.");
    if (await removeEntry(address, instrument.id, consequence)) location.assign("/equipment");
  };
  const addFinding = () =>
    edit($("#finding"), {}, async (values) => {
      const { runs } = await call("POST", `${address}/findings`, values);
      return t("The finding is recorded. Runs in doubt: {n}.", { n: runs.length });
    });
  return [
    action(t("Found out of tolerance"), addFinding, "danger"),
    action(t("Remove"), remove, ""),
    action(t("Edit"), () => editInstrument(instrument), ""),
  ];
}

takeCalibrationFiles(() => may("approver") && known && addCalibration(known));

followRegister(async () => {
  const instrument = await findEntry(address);
  known = instrument;
  if (!instrument) return show($("#content"), empty(t("There is no such instrument")));
  const { id, kind, model, serial, calibrations } = instrument;
  const [comparison, findings] = await Promise.all([get(`${address}/curve`), get(path`/v1/findings?instrument=${id}`)]);
  show($("#subtitle"), [nameOf("kind", kind), model, serial].filter(Boolean).join(" · "));
  show($("#actions"), actions(instrument));
  return show(
    $("#content"),
    summaryCard(instrument),
    dropZone(instrument),
    findingsCard(findings),
    comparison.latest && card(t("Factors"), null, h("div.body", comparisonOf(comparison))),
    calibrationsCard(calibrations),
  );
});
