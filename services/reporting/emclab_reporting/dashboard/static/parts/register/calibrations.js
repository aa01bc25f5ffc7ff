// The form for a calibration. It shows the new factors against the last ones before they are recorded.

import { Problem, call, multipart, path } from "../../lib/api.js";
import { $, h, show } from "../../lib/dom.js";
import { offer, onFilesDropped, refusal, valuesOf } from "../../lib/forms.js";
import { nameOf } from "../../lib/names.js";
import { day, decibels, frequency, said, signed, t } from "../../lib/words.js";
import "../../plots/calibration.js";
import { facts, toast } from "../widgets.js";
import { checkDue, edit } from "./editing.js";

/**
 * @typedef {import("./editing.js").Instrument} Instrument
 * @typedef {import("./editing.js").Curve} Curve
 * @typedef {import("./editing.js").Values} Values
 * @typedef {{latest: ?Curve, previous: ?Curve, warnings: import("./editing.js").Sentence[],
 *   largest_change: ?{change_db: number, frequency_hz: ?number, line: ?string}}} Comparison
 */

const WITHOUT_FACTORS = ["receiver", "generator", "other"];
const CERTIFICATE = /\.(pdf|jpe?g|png|tiff?)$/i;
const form = $("#calibration");
let doubts = ""; // The warnings on the page, which are those that the tick answers for.
let latestAsked = 0;

/** @param {?Curve} curve */
function constantsOf(curve) {
  if (!curve || curve.correction.frequency_hz.length) return null;
  const { lines, value_db } = curve.correction;
  const each = lines.map(({ line, value_db: [value] }) => `${line} ${decibels(value)} dB`);
  return each.join(", ") || `${decibels(value_db[0])} dB`;
}

/** The factors beside those before. `name` stands for the latest in the plot. @param {Comparison} comparison @param {string} [name] */
export function comparisonOf({ latest, previous, largest_change: change }, name) {
  if (!latest) return null;
  const where = change && [change.frequency_hz && frequency(change.frequency_hz), change.line].filter(Boolean);
  const drawn = [latest, previous].some((curve) => curve && curve.correction.frequency_hz.length > 1);
  return [
    facts([
      [t("Constant"), constantsOf(latest)],
      [t("Calibration before"), previous && [day(previous.calibrated), constantsOf(previous)].filter(Boolean).join(", ")],
      [t("Largest change"), change && where && [`${signed(change.change_db)} dB`, ...where].join(", ")],
    ]),
    drawn && h("calibration-plot", { data: { latest, previous, name } }),
  ];
}

/** @param {?Comparison} comparison @param {string[]} warnings */
function showPreview(comparison, warnings, error = "") {
  show(
    $("#comparison"),
    comparison && comparisonOf(comparison, t("New")),
    warnings.map((warning) => h("p.notice.incomplete", warning)),
    error && h("p.notice.fail", error),
  );
  if (warnings.join() !== doubts) form.elements.checked.checked = false;
  doubts = warnings.join();
  offer($("#doubted"), warnings.length > 0);
}

/** @param {Instrument} instrument @param {string} route @param {Values} values */
const send = ({ id }, route, { checked: _, ...values }) =>
  call("POST", path`/v1/instruments/${id}/${route}`, multipart(Object.entries(values)));

/** @param {Instrument} instrument @param {Values} values */
async function preview(instrument, values) {
  const asked = ++latestAsked;
  const calibrated = values.calibrated ?? new Date().toLocaleDateString("sv"); // Swedish writes a date as ISO does.
  /** @type {Comparison} */
  const comparison = await send(instrument, "calibration-previews", { ...values, calibrated, due: calibrated });
  const replaces = instrument.calibrations.some((each) => each.calibrated === values.calibrated);
  const warnings = [...comparison.warnings.map(said), ...(replaces ? [t("It replaces the calibration of the same day.")] : [])];
  if (asked === latestAsked) showPreview(comparison, warnings);
}

/** @param {Instrument} instrument */
async function previewAsTyped(instrument) {
  /** @type {Values} */
  const values = valuesOf(form);
  const asked = ++latestAsked;
  if (!(values.curve || values.document || "constant_db" in values)) return showPreview(null, []);
  if (!WITHOUT_FACTORS.includes(instrument.kind) && !values.curve && !("constant_db" in values)) return;
  await preview(instrument, values).catch((problem) => {
    if (!(problem instanceof Problem)) throw problem;
    if (asked + 1 === latestAsked) showPreview(null, [], problem.message);
  });
}

/** A refusal that names a hint in the command's terms belongs at that hint's field. @param {Problem} problem */
function atHint(problem) {
  showPreview(null, []);
  const hint = /\b(column|holds)=/.exec(problem.message)?.[1];
  throw hint ? refusal(hint, problem.message) : problem;
}

/** @param {Instrument} instrument */
export function addCalibration(instrument) {
  const { id, kind, model, serial } = instrument;
  const hasFactors = !WITHOUT_FACTORS.includes(kind);
  show($("#calibrated-instrument"), [id, nameOf("kind", kind), model, serial].filter(Boolean).join(" · "));
  offer($("#factors"), hasFactors);
  offer($("#neutral"), kind === "amn");
  offer($("#clamp"), kind === "clamp");
  form.onchange = (/** @type {Event} */ { target }) => {
    if (![form.elements.checked, form.elements.due, form.elements.certificate].includes(target)) previewAsTyped(instrument);
  };
  edit(form, {}, async (values) => {
    checkDue(values.calibrated, values.due);
    if (hasFactors && "curve" in values === "constant_db" in values) {
      throw refusal("curve", t("Give either a calibration file or a constant."));
    }
    await preview(instrument, values).catch(atHint);
    if (doubts && !form.elements.checked.checked) throw refusal("checked", t("Read the warning above first."));
    await send(instrument, "calibrations", values);
    return t("The calibration is recorded.");
  });
}

/** A PDF or a picture is the certificate, and any other file the curve. @param {File[]} files */
function placeFiles(files) {
  const isCurve = (/** @type {File} */ { name }) => !$("#factors").disabled && !CERTIFICATE.test(name);
  const byField = { curve: files.filter(isCurve), document: files.filter((file) => !isCurve(file)) };
  for (const [name, some] of Object.entries(byField)) {
    if (some.length > 1) toast(t("Several files could be meant for one field: choose them in the form."), "incomplete");
    if (some.length !== 1) continue;
    const transfer = new DataTransfer();
    transfer.items.add(some[0]);
    form.elements[name].files = transfer.files;
  }
  form.dispatchEvent(new Event("change"));
}

/** Files dropped on the page go into the form. While that is closed, `open` is called first. @param {() => unknown} [open] */
export function takeCalibrationFiles(open) {
  onFilesDropped((/** @type {FileList} */ files) => {
    if (!$("dialog[open]")) open?.();
    if (form.closest("dialog").open) placeFiles([...files]);
  });
}
