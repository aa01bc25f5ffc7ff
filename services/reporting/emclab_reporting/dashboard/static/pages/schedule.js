import { call, get, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { follow, refresher } from "../lib/live.js";
import { nameOf } from "../lib/names.js";
import { duration, moment, said, t } from "../lib/words.js";
import { moving } from "../parts/moving.js";
import { riskCard, utilisationCard } from "../parts/outlook.js";
import { jobName, scheduleChanges } from "../parts/schedule-changes.js";
import { purposeName, rangeOf, timeline } from "../parts/timeline.js";
import { attempt, badge, button, card, confirmed, empty, firstOf, productLink, table } from "../parts/widgets.js";

const LOOKS = { running: ["active", "active"], dispatched: ["active", "idle"], held: ["incomplete", "paused"] };
const product = new URLSearchParams(location.search).get("product");
const DAY_MS = 86_400_000;
let chambers, jobs, atRisk, uses, openingHours, proposal, focusedJob;
let hours = null; // Null shows all that is booked.
let aheadMs = 0;
let days = 7; // Of the utilisation. Negative days are past.

const canPin = (job) => ["planned", "dispatched"].includes(job.state);

function actions(job) {
  const act = async (action) => {
    await attempt(() => call("POST", path`/v1/jobs/${job.id}/${action}`));
    refresh();
  };
  const cancel = async () => {
    if (await confirmed(t("Cancel this job?"), jobName(job), t("Cancel the job"))) await act("cancel");
  };
  return [
    job.state === "held" && button(t("Queue again"), () => act("requeue"), "small"),
    canPin(job) && button(t("Pin…"), () => changes.pin(job, chambers), "small"),
    job.pinned && ["planned", "held"].includes(job.state) && button(t("Unpin"), () => changes.unpin(job), "small"),
    button(t("Operator…"), () => changes.assign(job, jobs), "small"),
    button(t("Cancel the job"), cancel, "small"),
  ];
}

function state(job) {
  const [tone, shape] = LOOKS[job.state] ?? ["not-applicable", "idle"];
  return h(
    "div.inline",
    badge(tone, job.state === "planned" && !job.starts_at ? t("No slot") : nameOf("job", job.state), shape),
    job.late && badge("fail", t("Late"), "alert"),
    job.cut_off && badge("fail", t("Cut off"), "offline"),
    job.pinned && h("span.tag", t("Pinned")),
  );
}

const jobsTable = (booked) => (some) =>
  table(some, [
    [booked && t("Starts"), (job) => [moment(job.starts_at), h("small.under", duration(job.minutes * 60))], "whole"],
    [
      booked && t("Chamber"),
      ({ chamber }) =>
        h("a", { href: path`/chambers/${chamber}` }, chambers.find(({ id }) => id === chamber)?.name ?? chamber),
    ],
    [
      t("Product"),
      (job) => [productLink(job.product_id, job.product_name), h("small.under", `${job.product_id} · ${job.sample}`)],
      "text",
    ],
    [
      t("Test"),
      (job) => [
        nameOf("test", job.test),
        job.retest_reason && h("small.under", t("Retest: {reason}", { reason: job.retest_reason })),
        booked && job.reason && h("small.under", said(job.reason)),
      ],
    ],
    [!booked && t("Reason"), (job) => said(job.reason) ?? t("It is being planned."), "text"],
    [jobs.some((job) => job.operator) && t("Operator"), (job) => job.operator],
    [t("Due"), (job) => moment(job.due), "whole"],
    [t("Status"), state],
    [may("operator") && "", actions, "actions"],
  ]);

const blocksTable = (some) =>
  table(some, [
    [t("Starts"), ({ block }) => moment(block.starts_at), "whole"],
    [t("Ends"), ({ block }) => moment(block.ends_at), "whole"],
    [t("Chamber"), ({ chamber }) => chamber.name],
    [t("Purpose"), ({ block }) => [purposeName(block), h("small.under", block.reason)], "text"],
    [
      may("approver") && "",
      ({ chamber, block }) => button(t("Free it"), () => changes.unblock(chamber, block), "small"),
      "actions",
    ],
  ]);

const isBooked = (job) => job.starts_at && job.chamber && job.state !== "held";
const chamberName = (id) => chambers.find((each) => each.id === id)?.name ?? id;
const range = () => rangeOf(jobs.filter(isBooked), hours, aheadMs);

function turn(spans) {
  const { from, to } = range();
  aheadMs = Math.max(0, aheadMs + spans * (to - from));
  refresh();
}

const handlers = moving({
  range,
  lanes: (job) => chambers.filter(({ id, tests }) => job.test in tests || id === job.chamber).map(({ id }) => id),
  choose: (job, to) => changes.pin(job, chambers, to),
  propose(next) {
    proposal = next;
    const { from, to } = range();
    // The view follows the keyboard.
    if (next?.byKeyboard && (next.startMs < from || next.startMs > to - (to - from) / 20)) {
      turn((next.startMs - from) / (to - from) - 0.5);
    }
    const slot = next && { chamber: chamberName(next.chamber), time: moment(next.startMs) };
    show($("#moving"), slot && t("Move to {chamber}, {time}", slot));
    draw();
  },
});

function choices(options, chosen, choose) {
  const choice = ([value, name]) => {
    const onclick = () => {
      choose(value);
      draw();
      refresh();
    };
    return h("button", { type: "button", "aria-pressed": String(value === chosen), onclick }, name);
  };
  return h("div.choices", options.map(choice));
}

function timelineCard(booked) {
  const spans = [
    [null, t("All")],
    [8, t("8 hours")],
    [24, t("1 day")],
    [168, t("1 week")],
  ];
  const controls = h(
    "div.inline",
    button(t("Earlier"), () => turn(-0.8), "small"),
    button(t("Later"), () => turn(0.8), "small"),
    choices(spans, hours, (span) => ([hours, aheadMs] = [span, 0])),
  );
  const none = empty(
    t("Nothing is booked"),
    t("Book a product's tests on its page, and they are planned here across the chambers."),
  );
  const help = t(
    "Drag a job to pin it. Or go to it with Tab, move it with the arrow keys (by a day with Shift), and press Enter.",
  );
  const work = {
    hours: openingHours,
    proposal,
    focusedJob,
    handlersOf: (job) => (may("operator") && canPin(job) ? handlers(job) : null),
    free: may("approver") ? changes.unblock : null,
  };
  return card(
    t("Timeline"),
    chambers.length > 0 && controls,
    chambers.length > 0 && timeline(chambers, booked, range(), work),
    booked.length ? may("operator") && h("p.note", { id: "moving-help" }, help) : none,
  );
}

function draw() {
  const booked = jobs.filter(isBooked).sort((a, b) => Date.parse(a.starts_at) - Date.parse(b.starts_at));
  const waiting = jobs.filter((job) => !isBooked(job));
  const blocks = chambers
    .flatMap((chamber) => chamber.maintenance.map((block) => ({ chamber, block })))
    .filter(({ block }) => Date.parse(block.ends_at) > Date.now())
    .sort((a, b) => Date.parse(a.block.starts_at) - Date.parse(b.block.starts_at));
  const periods = [
    [-30, t("Last 30 days")],
    [7, t("Next 7 days")],
    [30, t("Next 30 days")],
  ];
  const inDialog = Boolean($("dialog[open]")); // It gives the focus back when it closes.
  if (!inDialog) focusedJob = document.activeElement.matches(".bar") && document.activeElement.dataset.key;
  show($("#subtitle"), product && [productLink(product), " · ", h("a", { href: "/schedule" }, t("All products"))]);
  show($("#actions"), may("approver") && uses.length > 0 && button(t("Block time"), () => changes.block(chambers)));
  show(
    $("#content"),
    timelineCard(booked),
    uses.length > 0 &&
      h(
        "div.outlook",
        riskCard(atRisk.filter(({ product_id }) => !product || product_id === product)),
        utilisationCard(uses, chamberName, choices(periods, days, (chosen) => (days = chosen))),
      ),
    waiting.length > 0 && card(t("Not booked"), null, firstOf(waiting, 10, jobsTable(false))),
    booked.length > 0 && card(t("Booked jobs"), null, firstOf(booked, 20, jobsTable(true))),
    blocks.length > 0 && card(t("Blocked time"), null, firstOf(blocks, 10, blocksTable)),
  );
  // A bar is made anew when its job gets another chamber or place in the queue.
  if (focusedJob && !inDialog) $(`.bar[data-key="${CSS.escape(focusedJob)}"]`)?.focus({ preventScroll: true });
}

const utilisation = (fromMs, count) =>
  get(path`/v1/schedule/utilisation?starts_at=${new Date(fromMs).toISOString()}&days=${Math.min(count, 400)}`);

const refresh = refresher(async () => {
  [chambers, jobs, atRisk, uses] = await Promise.all([
    get("/v1/chambers"),
    get(`/v1/jobs?open=true${product ? path`&product=${product}` : ""}`),
    get("/v1/schedule/orders-at-risk"),
    utilisation(Date.now() + Math.min(days, 0) * DAY_MS, Math.abs(days)),
  ]);
  const { from, to } = range();
  openingHours = await utilisation(from, Math.ceil((to - from) / DAY_MS) + 1);
  draw();
});
const changes = scheduleChanges(refresh);

follow(refresh, { everySeconds: 5 });
