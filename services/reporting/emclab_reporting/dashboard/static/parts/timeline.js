// Bookings as bars, in one lane for each chamber, in the browser's own time zone.

import { path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { moment, t, timeOfDay, weekday } from "../lib/words.js";
import { stateBadge } from "./chambers.js";
import { icon } from "./widgets.js";

const HOUR_MS = 3_600_000;
const STEPS_MINUTES = [5, 10, 15, 30, 60, 120, 180, 360, 720, 1440];
const MOST_TICKS = 12;

/** Round local times. Counting in local minutes keeps them round across a change of daylight saving time. */
function ticksOf(from, to) {
  const least = (to - from) / 60_000 / MOST_TICKS;
  const step = STEPS_MINUTES.find((minutes) => minutes >= least) ?? Math.ceil(least / 1440) * 1440;
  const first = new Date(from);
  const ticks = [];
  for (let minutes = 0; ; minutes += step) {
    const tick = new Date(first.getFullYear(), first.getMonth(), first.getDate(), 0, minutes);
    if (tick >= to) return ticks;
    if (tick >= from) ticks.push(tick);
  }
}

const hues = new Map();

/** Each product is a golden angle round the colour wheel from the one before, so that neighbours differ. */
function hueOf(productId) {
  if (!hues.has(productId)) hues.set(productId, (250 + hues.size * 137.5) % 360);
  return hues.get(productId);
}

/** The next `hours` from now, or with none all of the jobs. */
export function timeline(chambers, jobs, hours) {
  const now = Date.now();
  const span = hours
    ? hours * HOUR_MS
    : Math.max(HOUR_MS / 2, ...jobs.map((job) => Date.parse(job.ends_at) - now)) * 1.02;
  const [from, to] = [now - span * 0.06, now + span];
  const share = (time) => (Math.min(Math.max(new Date(time), from), to) - from) / (to - from);
  const at = (time) => ({ left: `${100 * share(time)}%` });
  const over = (start, end) => ({ ...at(start), width: `${100 * (share(end) - share(start))}%` });
  const shows = ({ starts_at, ends_at }) => share(starts_at) < share(ends_at);
  const ticks = ticksOf(from, to);

  const bar = (job) => {
    const test = nameOf("test", job.test);
    const about = [
      job.product_name,
      job.sample,
      test,
      `${moment(job.starts_at)} – ${timeOfDay(job.ends_at)}`,
      nameOf("job", job.state),
    ];
    const title = [...about, job.late && t("Late")].filter(Boolean).join("\n");
    const style = { ...over(job.starts_at, job.ends_at), "--hue": hueOf(job.product_id) };
    return h(
      "a.bar",
      {
        href: path`/products/${job.product_id}`,
        title,
        "aria-label": title,
        style,
        class: job.late && "late",
        "data-key": job.id,
      },
      h("b", job.late && icon("alert"), job.state === "running" && icon("active"), job.product_id),
      h("span", job.sample),
      h("span", test),
    );
  };
  const closure = (each) =>
    h("div.bar.closed", { style: over(each.starts_at, each.ends_at), title: each.reason }, h("span", t("Maintenance")));
  const lane = (chamber) => [
    h("div.lane-name", h("a", { href: path`/chambers/${chamber.id}` }, chamber.name), stateBadge(chamber.state)),
    h(
      "div.lane",
      ticks.map((tick) => h("i", { style: at(tick) })),
      chamber.maintenance.filter(shows).map(closure),
      jobs.filter((job) => job.chamber === chamber.id && shows(job)).map(bar),
      h("i.now", { style: at(now) }),
    ),
  ];
  const label = (tick) =>
    tick.getHours() || tick.getMinutes()
      ? h("span", { style: at(tick) }, timeOfDay(tick))
      : h("b", { style: at(tick) }, weekday(tick));
  const axis = h(
    "div.axis",
    ticks.filter((tick) => share(tick) < 0.95).map(label),
    h("em", { style: at(now) }, t("Now")),
  );
  return h("div.scroll", h("div.timeline", h("div.lane-name.quiet", weekday(now)), axis, chambers.map(lane)));
}
