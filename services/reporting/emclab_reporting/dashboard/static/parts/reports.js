// A product's reports: the current one, issuing it, those issued, and the letterhead and photographs that go in.

import { call, find, get, here, may, multipart, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, offer, onSubmit } from "../lib/forms.js";
import { nameOf } from "../lib/names.js";
import { language, moment, said, t } from "../lib/words.js";
import { followReports } from "./report-progress.js";
import { attempt, badge, button, card, confirmed, icon, simulatedTag, toast, verdictBadge } from "./widgets.js";

const product = path`/v1/products/${here.product_id}`;
let draft; // The id of the draft that the approver was shown. The lab issues that one or none.
let issueNext; // The letterhead is being asked for on the way to issuing.
let changed;

function downloads(folder, { word = true } = {}) {
  const link = (name, file, lang) =>
    h("a", { href: `${folder}/${file}?lang=${lang}`, target: "_blank", onclick: followReports }, icon("download"), name);
  return h(
    "div.downloads",
    link(t("PDF, English"), "report.pdf", "en"),
    link(t("PDF, Japanese"), "report.pdf", "ja"),
    word && [link(t("Word, English"), "report.docx", "en"), link(t("Word, Japanese"), "report.docx", "ja")],
    link("XLSX", "report.xlsx", language),
    link("JSON", "report.json", language),
  );
}

function issued(report) {
  const current = report.status === "current";
  return h(
    "li",
    h(
      "div.inline",
      h("b", report.number),
      badge(current ? report.verdict : "not-applicable", nameOf("verdict", report.verdict), report.verdict),
      !current && badge("incomplete", report.status === "pending" ? t("May be superseded") : t("Superseded"), "alert"),
      simulatedTag(report.simulated),
    ),
    h(
      "small",
      { title: `SHA-256 ${report.sha256}` },
      t("Issued {time} by {name}", { time: moment(report.issued_at), name: report.issued_by }),
    ),
    report.superseded_because && h("small", said(report.superseded_because)),
    report.doubts.map((doubt) =>
      h("p.notice.fail", t("{subject} was found out of tolerance: {reason}", doubt)),
    ),
    downloads(path`/v1/reports/${report.number}`, { word: "en.docx" in report.files }),
  );
}

async function editLetterhead({ thenIssue = false } = {}) {
  issueNext = thenIssue;
  const time_zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  ask($("#letterhead"), (await find("/v1/letterhead")) ?? { time_zone });
}

/** What ISO/IEC 17025 asks of a report and nobody has entered. After the issue it takes a new report to add it. */
function unrecorded({ revision, samples, runs }) {
  const lacking = [
    !revision.product.customer && t("Customer"),
    samples.some(({ received }) => !received) && t("Received on"),
    samples.some(({ condition }) => !condition) && t("Condition on receipt"),
    runs.some(({ place }) => !place) && t("Place of test"),
  ].filter(Boolean);
  const sentence = t("The report will say “Not recorded” for: {fields}.", { fields: lacking.join(", ") });
  return lacking.length > 0 && h("p.notice.incomplete", sentence);
}

async function beginIssue() {
  if (may("admin") && !(await find("/v1/letterhead"))) return editLetterhead({ thenIssue: true });
  followReports();
  const report = await get(`${product}/report.json?draft=true`);
  if (report.pending) return toast(t("The verdict is being judged. Issue the report when that is done."), "incomplete");
  draft = report.draft;
  show(
    $("#draft"),
    verdictBadge(report.compliance.verdict),
    h(
      "a",
      { href: `${product}/report.pdf?draft=true&lang=${language}`, target: "_blank", onclick: followReports },
      t("Review draft {id}", { id: draft }),
    ),
  );
  show($("#unrecorded"), unrecorded(report));
  offer($("#replacing"), Boolean(report.replaces));
  ask($("#issue"));
}

export function reportsCard({ reports }) {
  const letterhead = may("admin") && button(t("Letterhead"), () => attempt(editLetterhead), "small");
  const issue = may("approver") && button(t("Issue"), () => attempt(beginIssue), "small");
  const help = reports.some(({ status }) => status === "current")
    ? t("The issued report, or a draft if anything has changed since.")
    : t("A draft of the results so far. It is marked so until an approver issues it.");
  return card(
    t("Report"),
    h("div.inline", letterhead, issue),
    h("div.body", h("p.quiet", help), downloads(product)),
    h("ul.entries", reports.map(issued)),
  );
}

export function photosCard({ photos, record }) {
  const open = may("operator") && !record.archived;
  const remove = (id) => async () => {
    if (!(await confirmed(t("Remove this photograph?"), t("Reports that are issued keep it."), t("Remove")))) return;
    await attempt(() => call("DELETE", `${product}/photos/${id}`));
    changed();
  };
  const photo = ({ id, caption }) =>
    h(
      "figure",
      h("img", { src: `${product}/photos/${id}`, alt: "" }),
      h("figcaption", caption),
      open && button(t("Remove"), remove(id), "small"),
    );
  const add = open && button(t("Add"), () => ask($("#photo")), "small");
  return (
    (open || photos.length > 0) &&
    card(t("Set-up photographs"), add, photos.length > 0 && h("div.body.photos", photos.map(photo)))
  );
}

/** `refresh` is called after each change. */
export function takeReportForms(refresh) {
  changed = refresh;
  onSubmit($("#issue"), async (values) => {
    followReports();
    const report = await call("POST", `${product}/reports`, { draft, ...values });
    toast(t("Report {number} is issued.", report));
    changed();
  });
  onSubmit($("#photo"), async (values) => {
    await call("POST", `${product}/photos`, multipart(Object.entries(values)));
    changed();
  });
  onSubmit($("#letterhead"), async ({ logo, ...letterhead }) => {
    await call("PUT", "/v1/letterhead", letterhead);
    if (logo) await call("PUT", "/v1/letterhead/logo", multipart([["file", logo]]));
    toast(t("The letterhead is saved."));
    if (issueNext) attempt(beginIssue);
  });
}
