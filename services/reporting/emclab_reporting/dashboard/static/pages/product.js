import { call, find, get, here, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, onSubmit } from "../lib/forms.js";
import { follow, refresher } from "../lib/live.js";
import { nameOf } from "../lib/names.js";
import { language, moment, signed, t } from "../lib/words.js";
import { offerTemplates } from "../parts/procedures.js";
import { matrixCard, otherResultsCard, runLink, statisticsCard } from "../parts/evidence.js";
import { heading } from "../parts/margins.js";
import { changedUnitCard } from "../parts/modification.js";
import { excessNotice, quickScansCard } from "../parts/quick-scans.js";
import { photosCard, reportsCard, takeReportForms } from "../parts/reports.js";
import { besidesObjections, countersignCard, objectionsCard, takeWaivers } from "../parts/review.js";
import { submitFiles, takeFiles } from "../parts/submit.js";
import {
  attempt,
  badge,
  button,
  card,
  confirmed,
  empty,
  facts,
  firstOf,
  icon,
  sentences,
  setTitle,
  simulatedTag,
  table,
  toast,
  verdictBadge,
} from "../parts/widgets.js";

const address = path`/v1/products/${here.product_id}`;
let known; // All that was last fetched of the product.

const takesFiles = () => may("operator") && known && !known.record.archived && known.plan.requirements.length > 0;
const submit = (given) => takesFiles() && submitFiles(known, given);

/** A result's page leads here, with its id after the #, to have further files added to it. */
async function addToResult() {
  const wanted = known.results.find(({ result_id }) => `#${result_id}` === location.hash);
  if (!wanted) return;
  const { method } = await get(path`/v1/runs/${Object.keys(wanted.runs).at(-1)}`);
  history.replaceState(null, "", location.pathname + location.search);
  const { sample, test, conditions, modification } = wanted.judged;
  submit({ sample, test, conditions, modification, corrected: method.corrections });
}

/** The first steps lead here, with what is to be done after the #. */
async function continueFirstSteps() {
  const step = { "#sample": () => editSample({}), "#book": editOrder }[location.hash];
  if (!step || !may("operator")) return;
  history.replaceState(null, "", location.pathname + location.search);
  await step();
}

function editSample(sample) {
  $("#sample").elements.serial.readOnly = "serial" in sample;
  // Draws belong to the 80 %/80 % rule.
  $("#sample").elements.draw.closest(".field").hidden = known.plan.lot_rule !== "80/80";
  ask($("#sample"), { modification: known.record.product.modification, ...sample });
}

function standardsTable({ by_standard }, compliance) {
  const names = Object.keys(by_standard);
  const margin = (name) => h("b", signed(compliance.by_standard[name]?.worst_margin_db));
  return (
    names.length > 1 &&
    table(names, [
      [t("Standard"), (name) => name, "whole"],
      [t("Verdict"), (name) => verdictBadge(by_standard[name])],
      [heading(t("Worst margin"), "dB"), margin, "figure"],
    ])
  );
}

// Every figure and sentence here is from one answer, so they cannot disagree with the verdict.
function verdictCard({ answer, compliance, plan, quickScans }) {
  const section = (title, texts) =>
    texts.length > 0 && h("div", { "data-key": title }, h("h3", title), firstOf(texts, 4, sentences));
  const margin = answer.worst_margin_db != null && `${signed(answer.worst_margin_db)} dB`;
  return h(
    "section.card.body.verdict",
    { class: answer.verdict },
    h(
      "div.headline",
      h("span.large", { role: "status" }, verdictBadge(answer.verdict)),
      answer.pending && badge("active", t("Being judged")),
      simulatedTag(answer.simulated),
      facts([
        [t("Basis"), nameOf("basis", plan.lot_rule === "each-unit" ? "each-unit" : answer.basis)],
        [t("Units measured"), `${answer.units_measured} / ${answer.units_planned}`],
        [t("Worst margin"), margin],
        [t("First sample alone"), compliance.first_sample_verdict && verdictBadge(compliance.first_sample_verdict)],
      ]),
    ),
    standardsTable(answer, compliance),
    section(t("Why it fails"), answer.reasons),
    section(t("What is missing"), besidesObjections(answer.missing, compliance.objections)),
    // The notice below says the same of a quick scan, with a link.
    section(t("Notes"), answer.notes.filter((note) => !quickScans.some(({ id }) => note.includes(id)))),
    excessNotice(quickScans, answer.modification),
  );
}

function reviewCards({ results, compliance }) {
  const awaiting = results.flatMap((each) => each.awaiting_countersignature);
  const label = (run) => runLink(results, run);
  return [
    objectionsCard([...compliance.objections, ...compliance.waived], awaiting, label),
    countersignCard(awaiting, label, refresh),
  ];
}

function dropZone() {
  const help = h("small", t("A scan or a list of finals, as the instrument saved it"));
  return (
    takesFiles() &&
    h(
      "button.drop",
      { type: "button", onclick: () => submit() },
      icon("upload"),
      h("b", t("Drop a receiver file, or choose one")),
      help,
    )
  );
}

async function editOrder() {
  const { order } = known;
  await offerTemplates($("#order"));
  const due = order?.due && new Date(order.due).toLocaleString("sv").slice(0, 16); // Swedish writes local time as ISO does.
  ask($("#order"), { priority: order?.priority ?? 1, due, procedure: order?.procedure });
}

function bookingCard({ record, order, jobs }) {
  const book = may("operator") && !record.archived && button(order ? t("Change") : t("Book"), editOrder, "small");
  const ends = jobs.map((job) => Date.parse(job.ends_at));
  const about = facts([
    [t("Due"), order?.due && moment(order.due)],
    [t("Procedure template"), order?.procedure],
    [t("Open jobs"), h("a", { href: path`/schedule?product=${record.id}` }, jobs.length)],
    [t("Expected to end"), ends.length > 0 && !ends.some(Number.isNaN) && moment(Math.max(...ends))],
  ]);
  const none = h("p.quiet", t("Not booked. Booking plans each sample's tests in the lab's chambers."));
  return card(t("Chamber time"), book, h("div.body", order || jobs.length ? about : none));
}

function historyCard({ history }) {
  const entry = ({ assessed_at, revision, compliance }) => {
    const about = t("revision {revision}, units measured: {n}", { revision, n: compliance.units_measured });
    return h(
      "li",
      h("div.inline", verdictBadge(compliance.verdict), h("small", moment(assessed_at))),
      h("small", about),
    );
  };
  const changes = history.filter(
    (each, index) =>
      each.compliance.verdict !== history[index - 1]?.compliance.verdict ||
      each.revision !== history[index - 1].revision,
  );
  return (
    changes.length > 1 &&
    card(
      t("History of the verdict"),
      null,
      firstOf(changes.reverse(), 4, (some) => h("ul.entries", some.map(entry))),
    )
  );
}

function actions({ record }) {
  const setArchived = async (method) => {
    await attempt(() => call(method, `${address}/archived`));
    refresh();
  };
  const archive = async () => {
    const consequence = t(
      "It keeps its records and reports, and takes no further runs or jobs. It can be brought back.",
    );
    if (await confirmed(t("Archive this product?"), consequence, t("Archive"))) await setArchived("PUT");
  };
  const edit = h("a.button", { href: path`/products/${record.id}/description` }, t("Edit the description"));
  return [
    h("a.button", { href: path`/products/${record.id}/compare` }, t("Compare runs")),
    may("operator") &&
      (record.archived ? button(t("Bring back"), () => setArchived("DELETE")) : [button(t("Archive"), archive), edit]),
    h(
      "a.button.primary",
      { href: `${address}/report.pdf?lang=${language}`, target: "_blank" },
      icon("download"),
      t("Report"),
    ),
  ];
}

function draw() {
  const { id, revision, product, archived } = known.record;
  const customer = product.customer?.split("\n")[0];
  const standards = product.standards.join(", ") || product.standard;
  const about = [id, nameOf("equipment", product.equipment), standards, customer, product.modification];
  setTitle(product.name);
  show($("#subtitle"), [...about, t("revision {revision}", { revision })].filter(Boolean).join(" · "));
  show($("#actions"), actions(known));
  show(
    $("#content"),
    h("p.notice.not-applicable", { hidden: !archived }, t("This product is archived.")),
    h(
      "div.split",
      h(
        "div.stack",
        verdictCard(known),
        changedUnitCard(known, {
          addSample: () => editSample({}),
          addFiles: (sample) => submit({ sample }),
          book: editOrder,
          changed: refresh,
        }),
        reviewCards(known),
        matrixCard(known, { submit, editSample }),
        [known.compliance, ...Object.values(known.compliance.by_standard)].map((compliance) =>
          statisticsCard({ compliance }),
        ),
        otherResultsCard(known),
        quickScansCard(known.quickScans),
      ),
      h("div.stack", dropZone(), reportsCard(known), bookingCard(known), photosCard(known), historyCard(known)),
    ),
  );
}

const refresh = refresher(async () => {
  const record = await find(address);
  if (!record)
    return show(
      $("#content"),
      empty(t("There is no such product"), null, h("a", { href: "/products" }, t("All products"))),
    );
  const asked = {
    answer: get(`${address}/compliance?lang=${language}`),
    compliance: get(`${address}/statistics`),
    plan: get(`${address}/plan`),
    results: get(`${address}/results`),
    history: find(`${address}/history?limit=200`).then((history) => history ?? []),
    order: find(`${address}/order`),
    register: may("operator") && get("/v1/instruments"),
    quickScans: get(`${address}/quick-scans`),
    photos: get(`${address}/photos`),
    jobs: get(path`/v1/jobs?open=true&product=${record.id}`),
    reports: get(path`/v1/reports?product=${record.id}`),
  };
  known = Object.fromEntries(
    await Promise.all(Object.entries(asked).map(async ([name, answer]) => [name, await answer])),
  );
  known.record = record;
  draw();
  await addToResult();
  await continueFirstSteps();
});

onSubmit($("#sample"), async ({ serial, ...sample }) => {
  await call("PUT", address + path`/samples/${serial}`, { modification: "", ...sample });
  refresh();
});

onSubmit($("#order"), async ({ due, priority, procedure }) => {
  await call("PUT", `${address}/order`, {
    minutes: known.order?.minutes,
    procedure,
    priority,
    due: due && new Date(due).toISOString(),
  });
  toast(t("The tests are being booked."));
  refresh();
});

takeFiles(submit, refresh);
takeReportForms(refresh);
takeWaivers(refresh);
follow(refresh, {
  only: { product: here.product_id },
  everySeconds: 30,
  on: { compliance: refresh, report: refresh, result: refresh },
});
