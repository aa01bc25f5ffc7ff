import { get, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { follow, refresher } from "../lib/live.js";
import { testName } from "../lib/names.js";
import { moment, said, t } from "../lib/words.js";
import { noProducts, productsTable } from "../parts/catalogue.js";
import { LiveRun, asHeard, hear, progressOf, stateBadge } from "../parts/chambers.js";
import { card, empty, firstOf, icon, simulatedTag } from "../parts/widgets.js";

const PRODUCTS = 8;
const FIRST = ["fail", "incomplete", "pass", "not-applicable"]; // Where not all products have room.
const chambers = new Map();
const runs = new Map();

function note(chamber) {
  chambers.set(chamber.id, chamber);
  if (!runs.has(chamber.id)) runs.set(chamber.id, new LiveRun(400, drawChambers));
  runs.get(chamber.id).watch(chamber.status);
}

function footOf({ state, status, seen_at }, run) {
  const job = status?.job;
  if (state === "offline") {
    return h(
      "p.quiet",
      seen_at ? t("Nothing heard since {time}.", { time: moment(seen_at) }) : t("Its gateway is not connected."),
    );
  }
  if (job) {
    return [
      h("p", h("b", `${job.product_id} · ${job.sample}`)),
      h("p.quiet", testName(job)),
      job.prompt ? h("p.asking", said(job.prompt.text)) : progressOf(job),
    ];
  }
  if (!run) return h("p.quiet", t("No job is in this chamber."));
  return [h("p", `${t("Last run")}: ${run.product_id} · ${run.facts.sample}`), h("p.quiet", testName(run.facts))];
}

function tile(chamber) {
  const { run, spectrum } = runs.get(chamber.id);
  const job = chamber.status?.job;
  const own = spectrum && (!job || job.run === run.run); // An earlier trace must not stand over the next job's name.
  return h(
    "a.card.scope.tile",
    { href: path`/chambers/${chamber.id}`, class: `is-${chamber.state}`, "data-key": chamber.id },
    h("header", h("h2", { title: chamber.name }, chamber.name), stateBadge(chamber.state)),
    simulatedTag(chamber.status?.simulated),
    own ? h("spectrum-plot", { compact: true, data: spectrum }) : h("div.empty.quiet", t("No trace yet")),
    h("footer", footOf(chamber, run)),
  );
}

function drawChambers() {
  // Rows of equal length, as far as the number allows: four stand two by two or in one row, never three and one.
  const columns = (most) => Math.max(Math.ceil(chambers.size / Math.ceil(chambers.size / most)), 2);
  const style = { "--few": columns(3), "--many": columns(4), "--square": Math.ceil(Math.sqrt(chambers.size)) };
  const help = t("Files from any receiver can be judged without one. To measure live, add a chamber and its instruments.");
  const begin = h("a.button.primary", { href: "/first-run" }, t("Set up the lab"));
  const tiles = h("div.tiles", { style }, [...chambers.values()].map(tile));
  show($("#chambers"), chambers.size ? tiles : card(t("Chambers"), null, empty(t("No chambers yet"), help, begin)));
}

function attentionCard({ warnings, jobs, parked }) {
  const [late, unplaced] = [jobs.filter((job) => job.late).length, jobs.filter((job) => job.reason && !job.starts_at).length];
  const counted = [
    [late, "/schedule", t("Jobs that will be late: {n}", { n: late })],
    [unplaced, "/schedule", t("Jobs that cannot be booked: {n}", { n: unplaced })],
    [parked.length, "/parked", t("Parked messages: {n}", { n: parked.length })],
  ];
  const items = [
    ...counted.filter(([n]) => n).map(([, href, sentence]) => [href, sentence]),
    ...warnings.map(({ text }) => ["/equipment", said(text)]),
  ];
  const list = (some) =>
    h(
      "ul.attention",
      some.map(([href, sentence]) => h("li", icon("alert"), h("a", { href }, sentence))),
    );
  const calm = h("p.quiet", t("No job is late, no calibration is due and no message is parked."));
  return card(t("Needs attention"), null, h("div.body", items.length ? firstOf(items, 5, list) : calm));
}

const refreshChambers = refresher(async () => {
  const found = await get("/v1/chambers");
  chambers.clear();
  found.map(asHeard).forEach(note);
  drawChambers();
});

const refreshProducts = refresher(async () => {
  const pages = await Promise.all(
    FIRST.map((verdict) => get(`/v1/compliance?archived=false&limit=50&verdict=${verdict}`)),
  );
  const untouched = ({ worst_margin_db }) => worst_margin_db === null;
  const items = pages
    .flatMap((page) => page.items)
    .sort((a, b) => untouched(a) - untouched(b))
    .slice(0, PRODUCTS);
  const all = h("a.desk-only", { href: "/products" }, t("All products"));
  show(
    $("#products"),
    card(t("Products"), items.length > 0 && all, items.length ? productsTable(items) : noProducts()),
  );
});

const refreshAttention = refresher(async () => {
  const [warnings, jobs, parked] = await Promise.all([
    get("/v1/warnings"),
    get("/v1/jobs?open=true"),
    get("/v1/parked"),
  ]);
  show($("#attention"), attentionCard({ warnings, jobs, parked }));
});

function refresh() {
  for (const each of [refreshChambers, refreshProducts, refreshAttention]) each();
  for (const live of runs.values()) live.reload();
}

follow(refresh, {
  everySeconds: 10,
  on: {
    compliance: refreshProducts,
    trace: (frame) => runs.get(frame.chamber)?.add(frame),
    run: ({ chamber }) => runs.get(chamber)?.reload(),
    chamber: (heartbeat) => {
      hear(heartbeat);
      if (!chambers.has(heartbeat.chamber)) return;
      note(asHeard(chambers.get(heartbeat.chamber)));
      drawChambers();
    },
  },
});
