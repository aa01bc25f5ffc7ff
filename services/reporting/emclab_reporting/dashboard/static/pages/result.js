import { find, get, here, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, offer, onSubmit, refusal } from "../lib/forms.js";
import { follow, refresher } from "../lib/live.js";
import { nameOf, testName } from "../lib/names.js";
import { byStandard, standardOf, under } from "../lib/standards.js";
import { band, day, frequency, moment, said, signed, size, t } from "../lib/words.js";
import { environmentCard, environmentOf } from "../parts/environment.js";
import { familiesOf, harmonicsCard } from "../parts/harmonics.js";
import { heading, marginsTable } from "../parts/margins.js";
import { excessNotice } from "../parts/quick-scans.js";
import { askRetest, retestsCard, retestsOf, takeRetests } from "../parts/retest.js";
import {
  besidesObjections,
  countersignCard,
  objectionsCard,
  objectionsOn,
  recordDecision,
  subjectOf,
  takeWaivers,
  verdictWith,
} from "../parts/review.js";
import { searchesCard, searchesOf } from "../parts/searches.js";
import {
  badge,
  button,
  card,
  doubtBadge,
  doubtsOn,
  empty,
  facts,
  firstOf,
  icon,
  marginNote,
  productLink,
  sentences,
  setTitle,
  simulatedTag,
  table,
  verdictBadge,
} from "../parts/widgets.js";
import "../plots/spectrum.js";

const POINTS = 6000; // More than any screen is wide, so that zooming in shows more.
const STANDING_TONES = { counts: "active", arriving: "active", error: "fail" };
const form = $("#decision");

let record, result, runs, plotted, worstOf, objections;
let harmonics, searches;
let chosen = "together"; // Or "compared", or a run's id.
let standard = new URLSearchParams(location.search).get("standard"); // Without one, that of its worst verdict.

const runsThat = (standing) => runs.filter(({ run }) => result.runs[run] === standing);
const runName = (id) => t("Run {n}", { n: runs.findIndex(({ run }) => run === id) + 1 });
const runLabel = (id) => h("span", { title: id }, id in result.runs ? runName(id) : t("a run of another result"));

/** Each run's own worst margin, by which a retest is compared with what it replaced. */
async function worstMargins() {
  const worst = async ({ run }) => [run, (await get(path`/v1/runs/${run}/margins?standard=${standardOf(result)}`))[0]];
  return runs.length > 1 ? Object.fromEntries(await Promise.all(runs.map(worst))) : {};
}

async function plotOf(view, detail = `points=${POINTS}`) {
  const query = `?${detail}${path`&standard=${standardOf(result)}`}`;
  const ofRun = (run) => get(path`/v1/runs/${run}/spectrum` + query);
  if (view in result.runs) return { view, ...(await ofRun(view)) };
  const together = await get(path`/v1/results/${here.result_id}/spectrum` + query);
  const before = view === "compared" ? await Promise.all(runsThat("replaced").map(({ run }) => ofRun(run))) : [];
  const earlier = before.flatMap(({ curves }) => curves).filter(({ ambient }) => !ambient);
  return { view, ...together, earlier, emissions: result.judged.result.emissions };
}

/** The run on show, or of several the one with the worst emission. */
function leadingRun() {
  if (chosen in result.runs) return chosen;
  const worst = result.judged.result.worst?.run;
  return worst in result.runs ? worst : (runsThat("counts").at(-1) ?? runs.at(-1))?.run;
}

async function findHarmonics() {
  const run = leadingRun();
  return run && result.runs[run] !== "arriving" ? { run, families: await familiesOf(run) } : null;
}

async function findSearches() {
  const run = leadingRun();
  return run && { run, found: await searchesOf(run) };
}

/** With the latest run before it of the same sample, test and conditions, in any modification state. */
function compareLink(all) {
  const at = all.findIndex(({ run }) => run === leadingRun());
  const alike = ({ facts }) => facts.sample === result.judged.sample && testName(facts) === testName(result.judged);
  const pair = [all.slice(0, Math.max(at, 0)).findLast(alike), all[at]].filter(Boolean);
  const query = new URLSearchParams(pair.map(({ run }) => ["run", run]));
  return h("a.button", { href: `${path`/products/${record.id}/compare`}?${query}` }, t("Compare runs"));
}

function plotCard() {
  const views = [
    ["together", t("Runs that count")],
    runsThat("replaced").length > 0 && ["compared", t("Before and after the retest")],
    ...runs.map(({ run }) => [run, runName(run)]),
  ];
  const choose = (view) => () => {
    chosen = view;
    refresh();
  };
  const choice = ([view, name]) =>
    h("button", { type: "button", "aria-pressed": String(view === chosen), onclick: choose(view) }, name);
  const marked = objections.filter((each) => !(chosen in result.runs) || each.runs.includes(chosen));
  const detail = (query) => plotOf(plotted.view, query);
  const several = runs.length > 1 || !runsThat("counts").length;
  return card(
    t("Spectrum"),
    several && h("div.choices", views.filter(Boolean).map(choice)),
    h("spectrum-plot", {
      data: plotted?.curves && { ...plotted, objections: marked, families: harmonics?.families, detail },
    }),
  );
}

function verdictCard({ worst, warnings, finals_needed, range_hz, limit_set, decision_rule, rules_version }) {
  const verdict = verdictWith(result, objections);
  const reasons = besidesObjections(result.judged.result.reasons, objections);
  const { sample, modification } = result.judged;
  const aside =
    modification !== record.product.modification &&
    t("This result is of another modification state than the product's, and does not count towards its verdict.");
  const doubts = doubtsOn(record, result);
  const needed = finals_needed
    .map((each) => `${frequency(each.frequency_hz)} ${each.detector.toUpperCase()}`)
    .join(", ");
  return h(
    "section.card.body.verdict",
    { class: doubts.length ? "incomplete" : verdict },
    h(
      "div.headline",
      h("span.large", doubts.length ? doubtBadge() : verdictBadge(verdict)),
      simulatedTag(result.simulated),
      facts([
        [t("Sample"), sample],
        [t("Modification state"), modification],
        [t("Worst margin"), worst && `${signed(worst.margin_db)} dB (${frequency(worst.frequency_hz)})`],
        [t("Range"), range_hz && band(range_hz)],
        [t("Standard"), h("span", { title: limit_set.edition }, limit_set.name)],
        [t("Version of the rules"), rules_version],
      ]),
    ),
    aside && h("p.notice.incomplete", aside),
    doubts.map((doubt) => h("p.notice.fail", t("{subject} was found out of tolerance: {reason}", doubt))),
    reasons.length > 0 && h("div", firstOf(reasons, 4, sentences)),
    needed && facts([[t("Finals to measure"), needed]]),
    warnings.length > 0 && h("div.notice.incomplete", h("h3", t("Warnings")), sentences(warnings)),
    decision_rule && h("small", said(decision_rule)),
  );
}

function standardChoices(whole) {
  const choose = (name) => () => {
    standard = name;
    plotted = undefined;
    history.replaceState(null, "", path`?standard=${name}`);
    refresh();
  };
  const choice = (own) => {
    const name = standardOf(own);
    const look = { type: "button", "aria-pressed": String(name === standardOf(result)), onclick: choose(name) };
    return h("button", look, `${name}: ${nameOf("verdict", own.judged.result.verdict)}`);
  };
  return whole.further.length > 0 && h("div", h("div.choices", byStandard(whole).map(choice)));
}

function decide(values) {
  show(
    form.elements.run,
    runs.map(({ run }) => h("option", { value: run }, `${runName(run)} · ${nameOf("standing", result.runs[run])}`)),
  );
  ask(form, { run: (runsThat("counts").at(-1) ?? runs.at(-1)).run, ...values });
}

function marginsCard({ emissions }) {
  if (!emissions.length) return null;
  const undecided = ({ state }) => state === "open" || state === "fail";
  const rule = ({ run, frequency_hz, state }) =>
    decide({ run, frequency_hz, kind: state === "open" ? "sign-off" : "assign-source" });
  const action =
    may("operator") &&
    emissions.some(undecided) &&
    ((each) => undecided(each) && button(t("Decide"), () => rule(each), "small"));
  return card(t("Worst margins"), null, h("div.long", marginsTable(emissions, { chain: true, action })));
}

function runsCard() {
  const file = (run, { name, sha256, size_bytes, role, stated }) =>
    h(
      "li",
      h(
        "a",
        { href: path`/v1/runs/${run}/files/${sha256}`, download: true, title: `SHA-256 ${sha256}` },
        icon("download"),
        name,
      ),
      h("small", " ", [nameOf("kind", role), size(size_bytes), stated.instrument].filter(Boolean).join(" · ")),
    );
  const instrument = ({ id, model, due }) =>
    h("li", model || id, due && h("small", " ", t("calibrated until {date}", { date: day(due) })));
  const evidence = ({ run, facts: { files, instruments } }) =>
    h(
      "ul.plain",
      files.map((each) => file(run, each)),
      instruments.map(instrument),
      h(
        "li",
        h("a", { href: path`/v1/runs/${run}/readings`, download: `${run}.json` }, icon("download"), t("Raw readings")),
      ),
    );
  const standing = ({ run, state, cause, facts: { retest_reason, retest_change, simulated, procedure } }) => [
    h(
      "div.inline",
      badge(STANDING_TONES[result.runs[run]] ?? "not-applicable", nameOf("standing", result.runs[run]), "idle"),
      simulatedTag(simulated),
    ),
    state === "aborted" && h("small.under", t("Aborted")),
    cause && h("small.under", cause),
    procedure && h("small.under", t("Procedure template: {name}", procedure)),
    retest_reason && h("small.under", t("Retest: {reason}", { reason: retest_reason })),
    retest_reason && h("small.under", nameOf("retest-change", retest_change ?? "unstated")),
  ];
  const worst = ({ run }) =>
    worstOf[run] && [h("b", signed(worstOf[run].margin_db)), h("small.under", frequency(worstOf[run].frequency_hz))];
  const when = ({ facts: { accepted_at, operator, checklist_confirmed_by: name } }) => [
    moment(accepted_at),
    h("small.under", operator),
    name && h("small.under", t("Checklist confirmed by {name}", { name })),
  ];
  const rows = table(runs, [
    [t("Run"), ({ run }) => h("b", { title: run }, runName(run)), "whole"],
    [t("When"), when, "whole"],
    [t("Chamber"), ({ chamber }) => (chamber === "files" ? t("Submitted file") : chamber)],
    [t("Status"), standing, "text"],
    [runs.length > 1 && heading(t("Worst margin"), "dB"), worst, "figure"],
    [t("Original files and instruments"), evidence, "text"],
  ]);
  return card(t("Runs"), null, rows, runs.length > 1 && marginNote());
}

function decisionsCard() {
  const what = (decision) => [
    h("b", nameOf("decision", decision.kind)),
    h(
      "small.under",
      [runName(decision.run), subjectOf(decision), decision.source && nameOf("source", decision.source)]
        .filter(Boolean)
        .join(" · "),
    ),
  ];
  const countersigned = (id) =>
    result.countersignatures
      .filter(({ decision }) => decision === id)
      .map(({ who, when }) => h("small.under", t("Countersigned by {who} on {when}", { who, when: moment(when) })));
  const rows = table(result.decisions, [
    [t("Decision"), what],
    [t("Reason"), ({ reason }) => reason, "text"],
    [t("When"), ({ id, when, who }) => [moment(when), h("small.under", who), countersigned(id)], "whole"],
  ]);
  const none = h(
    "p.body.quiet",
    t("None. An engineer can sign off an emission, assign its source, record a departure or void a run."),
  );
  const add = may("operator") && button(t("Record a decision"), () => decide({}), "small");
  return card(t("Engineer's decisions"), add, result.decisions.length ? rows : none);
}

const refresh = refresher(async () => {
  const product = path`/v1/products/${here.product_id}`;
  const found = await Promise.all(
    [product, path`/v1/results/${here.result_id}`, `${product}/runs`, `${product}/statistics`].map(find),
  );
  if (!found[0] || found[1]?.product_id !== here.product_id) {
    return show($("#content"), empty(t("There is no such result"), null, productLink(here.product_id)));
  }
  const unchanged = found[1].version === result?.version && plotted?.view === chosen && !runsThat("arriving").length;
  [record, result] = [found[0], under(found[1], standard)];
  runs = found[2].filter(({ run }) => run in result.runs);
  objections = objectionsOn(result, found[3]?.by_standard[standardOf(result)] ?? found[3]);
  if (!unchanged) [plotted, worstOf, harmonics] = await Promise.all([plotOf(chosen), worstMargins(), findHarmonics()]);
  if (!unchanged) searches = await findSearches();
  const rooms = await environmentOf(runs);
  const retests = await retestsOf(record.id, result.judged);
  const scans = (await find(`${product}/quick-scans`))?.filter(({ test }) => test === result.judged.test) ?? [];
  setTitle(testName(result.judged));
  show($("#crumbs"), h("a", { href: "/products" }, t("Products")), " / ", productLink(record.id, record.product.name));
  const again = h("a.button", { href: path`/products/${record.id}#${result.result_id}` }, t("Add finals or a retest"));
  const retest = button(t("Retest in a chamber"), () => askRetest(record.id, result.judged));
  show($("#actions"), compareLink(found[2]), may("operator") && !record.archived && [again, retest]);
  show(
    $("#content"),
    standardChoices(found[1]),
    verdictCard(result.judged.result),
    excessNotice(scans, result.judged.modification),
    objectionsCard(objections, result.awaiting_countersignature, runLabel),
    countersignCard(result.awaiting_countersignature, runLabel, refresh),
    retestsCard(retests),
    plotCard(),
    marginsCard(result.judged.result),
    searches && searchesCard(searches.found, runName(searches.run), result.judged.result.worst?.frequency_hz, refresh),
    harmonics && harmonicsCard(harmonics.families, runName(harmonics.run)),
    runsCard(),
    environmentCard(rooms, runName, refresh),
    decisionsCard(),
  );
});

form.onchange = () => {
  const kind = form.elements.kind.value;
  offer($("#emission"), !["departure", "void"].includes(kind));
  offer($("#source"), kind === "assign-source");
};

onSubmit(form, async ({ run, ...decision }) => {
  // A decision cannot be taken back, so a slip of the unit is caught here.
  const range = result.judged.result.range_hz;
  if (range && (decision.frequency_hz < 0.99 * range[0] || decision.frequency_hz > 1.01 * range[1])) {
    throw refusal("frequency_hz", t("Enter a frequency in this test's range, {range}.", { range: band(range) }));
  }
  await recordDecision(run, decision);
  refresh();
});

takeRetests(refresh);
takeWaivers(refresh);
follow(refresh, {
  only: { product: here.product_id },
  on: { compliance: refresh, result: ({ result_id }) => result_id === here.result_id && refresh() },
});
