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
let standard = ""; // The one that the report is to cover. Empty is all of the product's.
let changed;

const covering = () => (standard ? path`&standard=${standard}` : "");
const whichDraft = () => ({ draft, standard: standard || undefined });

function downloads(folder, { word = true, more = "" } = {}) {
  const link = (name, file, lang) =>
    h("a", { href: `${folder}/${file}?lang=${lang}${more}`, target: "_blank", onclick: followReports }, icon("download"), name);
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
  const { verdict } = report.standard ? report.by_standard[report.standard] : report;
  return h(
    "li",
    h(
      "div.inline",
      h("b", report.number),
      badge(current ? verdict : "not-applicable", nameOf("verdict", verdict), verdict),
      !current && badge("incomplete", report.status === "pending" ? t("May be superseded") : t("Superseded"), "alert"),
      report.standard && h("span.tag", t("{standard} only", report)),
      simulatedTag(report.simulated),
    ),
    h(
      "small",
      { title: `SHA-256 ${report.sha256}` },
      t("Issued {time} by {name}", { time: moment(report.issued_at), name: report.issued_by_full_name ?? report.issued_by }),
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
function unrecorded({ revision, samples, runs, reviews }) {
  const { supplies, test_supply, modes, operation } = revision.product;
  const lacksRoom = ({ facts, environment_entries }) =>
    Object.keys(facts.environment).some((key) => [facts, ...environment_entries].every((each) => each.environment[key] == null));
  const lacking = [
    !revision.product.customer && t("Customer"),
    samples.some(({ received }) => !received) && t("Received on"),
    samples.some(({ condition }) => !condition) && t("Condition on receipt"),
    runs.some(({ place }) => !place) && t("Place of test"),
    !supplies.length && !test_supply && t("Supply during the tests"),
    !modes.length && !operation && t("Operation during the tests"),
    runs.some(lacksRoom) && t("Temperature, humidity or pressure"),
    !reviews.length && t("Reviewer"),
  ].filter(Boolean);
  const sentence = t("The report will say “Not recorded” for: {fields}.", { fields: lacking.join(", ") });
  return lacking.length > 0 && h("p.notice.incomplete", sentence);
}

/** Fetches the present draft and links to it from `place`. There is none while the verdict is pending. */
async function offerDraft(place) {
  followReports();
  const report = await get(`${product}/report.json?draft=true${covering()}`);
  if (report.pending) return toast(t("The verdict is being judged. Issue the report when that is done."), "incomplete");
  draft = report.draft;
  show(
    place,
    verdictBadge(report.compliance.verdict),
    h(
      "a",
      { href: `${product}/report.pdf?draft=true&lang=${language}${covering()}`, target: "_blank", onclick: followReports },
      t("Review draft {id}", { id: draft }),
    ),
  );
  return report;
}

async function beginReview() {
  if (await offerDraft($("#draft-to-review"))) ask($("#draft-review"));
}

function standardChoice(standards) {
  if (!standards.includes(standard)) standard = "";
  const onchange = ({ target }) => {
    standard = target.value;
    changed();
  };
  const options = ["", ...standards].map((name) =>
    h("option", { value: name, selected: name === standard }, name ? t("{standard} only", { standard: name }) : t("All standards")),
  );
  return standards.length > 1 && h("div.field", h("label", h("span.name", t("The report covers")), h("select", { onchange }, options)));
}

async function beginIssue() {
  if (may("admin") && !(await find("/v1/letterhead"))) return editLetterhead({ thenIssue: true });
  const report = await offerDraft($("#draft"));
  if (!report) return;
  show($("#unrecorded"), unrecorded(report));
  offer($("#replacing"), Boolean(report.replaces));
  ask($("#issue"));
}

export function reportsCard({ reports, record }) {
  const choice = standardChoice(record.product.standards);
  const review = may("operator") && button(t("Review"), () => attempt(beginReview), "small");
  const letterhead = may("admin") && button(t("Letterhead"), () => attempt(editLetterhead), "small");
  const issue = may("approver") && button(t("Issue"), () => attempt(beginIssue), "small");
  const help = reports.some((each) => each.status === "current" && (each.standard ?? "") === standard)
    ? t("The issued report, or a draft if anything has changed since.")
    : t("A draft of the results so far. It is marked so until an approver issues it.");
  return card(
    t("Report"),
    h("div.inline", letterhead, review, issue),
    h("div.body", h("p.quiet", help), choice, downloads(product, { more: covering() })),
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
  const photo = ({ id, caption, test }) =>
    h(
      "figure",
      h("img", { src: `${product}/photos/${id}`, alt: "" }),
      h("figcaption", caption, test && h("small.under", nameOf("test", test))),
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
    const report = await call("POST", `${product}/reports`, { ...whichDraft(), ...values });
    toast(t("Report {number} is issued.", report));
    changed();
  });
  onSubmit($("#draft-review"), async () => {
    await call("POST", `${product}/reviews`, whichDraft());
    toast(t("Your review is recorded."));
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
