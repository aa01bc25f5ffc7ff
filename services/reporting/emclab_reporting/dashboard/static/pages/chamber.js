import { call, find, get, here, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, onSubmit } from "../lib/forms.js";
import { follow, refresher } from "../lib/live.js";
import { nameOf, testName } from "../lib/names.js";
import { moment, said, t, timeOfDay, unitName } from "../lib/words.js";
import { LiveRun, asHeard, hear, progressOf, stateBadge } from "../parts/chambers.js";
import { environmentInputs, environmentTyped, environmentWarnings } from "../parts/environment.js";
import { finalsReview } from "../parts/finals-review.js";
import { marginsTable } from "../parts/margins.js";
import {
  attempt,
  button,
  card,
  confirmed,
  empty,
  facts,
  productLink,
  setTitle,
  simulatedTag,
} from "../parts/widgets.js";

const ROWS = 6;
const MARGINS_PAUSE_MS = 2000; // Each asking has the evaluator judge the run so far.
const address = path`/v1/chambers/${here.chamber_id}`;
let chamber, margins, plotted;
let queue = [];
let asked = {}; // The job and prompt that the open dialog is about, so that it cannot answer a later one.
const ticked = new Set(); // Of the checklist's items, by itemKey.

const itemKey = (job, text) => `${job.id} ${job.attempt} ${text.en}`;
const send = (command) => call("POST", `${address}/commands`, command);
const command = (action, more) => attempt(() => send({ action, job: chamber.status.job.id, ...more }));

const refreshMargins = refresher(async () => {
  const { run } = live;
  if (!run || (margins?.run === run && run.state !== "arriving")) return;
  margins = { run, emissions: (await get(path`/v1/runs/${run.run}/margins`)).slice(0, ROWS) };
  replot();
}, MARGINS_PAUSE_MS);

const live = new LiveRun(1500, () => {
  refreshMargins();
  replot();
});

const ownMargins = () => (margins?.run.run === live.run?.run ? margins : null);

function replot() {
  const { run, state } = live.run ?? {};
  // While a run arrives, the stored readings lag behind the live ones.
  const detail = state === "arriving" ? null : (query) => get(`${path`/v1/runs/${run}/spectrum`}?${query}`);
  plotted = live.spectrum && { ...live.spectrum, emissions: ownMargins()?.emissions, detail };
  draw();
}

function spectrumCard() {
  const { run } = live;
  if (!run) {
    const help =
      chamber.state === "offline"
        ? t("Its gateway is not connected.")
        : t("The spectrum is drawn here as it is measured.");
    return h("section.card.scope.blank", empty(t("No trace yet"), help));
  }
  const caption = h("span.inline.quiet", `${run.product_id} · ${run.facts.sample}`, simulatedTag(run.facts.simulated));
  const running = run.state === "arriving" && chamber.state !== "offline";
  return h(
    "section.card.scope",
    h("header", h("h2", running ? "" : `${t("Last run")}: `, testName(run.facts)), caption),
    h("spectrum-plot", { data: plotted }),
  );
}

function marginsCard() {
  const { run, emissions } = ownMargins() ?? {};
  if (!emissions?.length) {
    const why = run?.cause ?? t("They appear as the readings are judged.");
    return card(t("Worst margins"), null, empty(t("No margins yet"), why));
  }
  const link = h("a", { href: path`/products/${run.product_id}/results/${run.result_id}` }, t("Result"));
  return card(
    t("Worst margins"),
    run.state === "arriving" ? h("span.quiet", t("So far")) : link,
    marginsTable(emissions),
  );
}

function promptOf({ id: job, prompt }) {
  const enter = () => {
    asked = { job, prompt: prompt.id };
    show($("#question"), said(prompt.text));
    show($("#answer .name"), t("Value, {unit}", { unit: unitName(prompt.unit) }));
    ask($("#answer"));
  };
  const done = () => command("answer", { prompt: prompt.id });
  return h(
    "div.notice.incomplete.prompt",
    { role: "alert", "data-key": prompt.id },
    h("p", said(prompt.text)),
    finalsReview(prompt, command),
    may("operator") &&
      (prompt.unit ? button(t("Enter the value"), enter, "primary") : button(t("Done, continue"), done, "primary")),
  );
}

function controlsOf(job) {
  if (!may("operator") || chamber.state === "offline") return null;
  const withFrequency = (form) => () => {
    asked = { job: job.id };
    ask(form);
  };
  const add = button(t("Add a frequency"), withFrequency($("#add-frequency")));
  if (!job.started) {
    const left = job.checklist.filter((text) => !ticked.has(itemKey(job, text))).length;
    const onclick = () => attempt(() => command("start", { checklist_confirmed: true, environment: environmentTyped() }));
    return [
      environmentInputs(job),
      h(
        "div.controls",
        { "data-key": "start" },
        h("button.button.primary", { type: "button", disabled: left > 0, onclick }, t("Start")),
        add,
      ),
      left > 0 && h("p.quiet", t("Tick the checklist to start. Items left: {n}", { n: left })),
    ];
  }
  return h(
    "div.controls",
    chamber.state === "paused"
      ? button(t("Resume"), () => command("resume"), "primary")
      : button(t("Pause"), () => command("pause")),
    button(t("Re-measure"), withFrequency($("#remeasure"))),
    add,
  );
}

/** Whatever holds the chamber, the way to stop it stays in view. */
function stopBar() {
  const { job, manual_mode: manual, chain_check: check } = chamber.status ?? {};
  const checking = check?.outcome === "measuring";
  if (!may("operator") || chamber.state === "offline" || !(job?.started || manual || checking)) return null;
  const abort = async () => {
    if (manual || checking) return attempt(() => send({ action: "abort" }));
    const consequence = t("The readings so far are kept, but an aborted run cannot pass.");
    if (await confirmed(t("Abort this job?"), consequence, t("Abort"))) await command("abort", { job: job.id });
  };
  const held = manual?.until && { name: manual.operator, time: timeOfDay(manual.until) };
  const byHand = held ? t("{name} has the chamber in manual mode until {time}.", held) : t("Taking a quick scan");
  const doing = manual ? byHand : said(checking ? check.text : (job.prompt?.text ?? job.step));
  return h("div.stop-bar", h("span", doing), button(t("Abort"), abort, "danger"));
}

function jobCards() {
  const job = chamber.status?.job;
  const ended = chamber.status?.ended.at(-1);
  const broken =
    ended?.ending === "error" && h("p.notice.fail", t("The last job ended with a set-up error: {cause}", ended));
  const offline = chamber.state === "offline" && chamber.seen_at;
  const silence =
    offline &&
    h("p.notice.fail", t("Nothing heard since {time}. It may still be measuring.", { time: moment(chamber.seen_at) }));
  if (!job) return card(t("Job"), null, h("div.body", silence, broken, h("p.quiet", t("No job is in this chamber."))));
  const name = queue.find(({ id }) => id === job.id)?.product_name;
  const about = facts([
    [t("Product"), productLink(job.product_id, name)],
    [t("Sample"), job.sample],
    [t("Test"), testName(job)],
  ]);
  const item = (text) => {
    const key = itemKey(job, text);
    const onchange = ({ target }) => {
      if (target.checked) ticked.add(key);
      else ticked.delete(key);
      draw();
    };
    const box = h("input", { type: "checkbox", checked: ticked.has(key), onchange });
    return h("li", { "data-key": key }, h("label", box, said(text)));
  };
  return [
    card(
      t("Job"),
      null,
      h("div.body", silence, about, environmentWarnings(job.environment_warnings), progressOf(job), job.prompt && !offline && promptOf(job), controlsOf(job)),
    ),
    job.checklist.length > 0 && card(t("Set-up checklist"), null, h("ul.body.checklist", job.checklist.map(item))),
  ];
}

function queueCard() {
  const next = queue.filter(({ state }) => state === "planned");
  const entry = (job) =>
    h(
      "li",
      h("span", productLink(job.product_id, job.product_name), ` · ${job.sample}`),
      h("small", `${moment(job.starts_at)} · ${nameOf("test", job.test)}`),
      job.reason && h("small", said(job.reason)),
    );
  const schedule = h("a", { href: "/schedule" }, t("Schedule"));
  return next.length > 0 && card(t("Next in this chamber"), schedule, h("ul.entries", next.slice(0, 4).map(entry)));
}

function draw() {
  if (chamber === undefined) return;
  if (!chamber) return show($("#content"), empty(t("There is no such chamber"), null, h("a", { href: "/" }, t("Lab"))));
  setTitle(chamber.name);
  show($("#subtitle"), [chamber.id, chamber.site].filter(Boolean).join(" · "));
  const daily = chamber.registered && h("a.button", { href: path`/chambers/${chamber.id}/daily-check` }, t("Daily check"));
  const product = chamber.status?.job?.product_id ?? live.run?.product_id;
  const benchAddress = path`/chambers/${chamber.id}/bench` + (product ? path`?product=${product}` : "");
  const bench = chamber.registered && !chamber.manual && h("a.button", { href: benchAddress }, t("Quick scan and manual mode"));
  show($("#actions"), simulatedTag(chamber.status?.simulated), bench, daily, h("span.large", stateBadge(chamber.state)));
  show(
    $("#content"),
    h("div.split.chamber", h("div.stack", spectrumCard(), marginsCard()), h("div.stack", jobCards(), queueCard())),
    stopBar(),
  );
}

const refresh = refresher(async () => {
  [chamber, queue] = await Promise.all([find(address), get(path`/v1/jobs?open=true&chamber=${here.chamber_id}`)]);
  chamber = asHeard(chamber);
  live.watch(chamber?.status);
  live.reload();
  draw();
});

onSubmit($("#answer"), (values) => send({ action: "answer", ...asked, ...values }));
onSubmit($("#remeasure"), (values) => send({ action: "remeasure", ...asked, ...values }));
onSubmit($("#add-frequency"), (values) => send({ action: "add-frequency", ...asked, ...values }));

follow(refresh, {
  only: { chamber: here.chamber_id },
  everySeconds: 5,
  on: {
    trace: (frame) => live.add(frame),
    run: () => live.reload(),
    chamber: (heartbeat) => {
      if (!chamber || heartbeat.status.job?.id !== chamber.status?.job?.id) refresh();
      hear(heartbeat);
      chamber = asHeard(chamber);
      live.watch(heartbeat.status);
      draw();
    },
  },
});
