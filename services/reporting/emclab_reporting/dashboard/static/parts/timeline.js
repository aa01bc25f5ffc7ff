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

export const purposeName = ({ purpose }) => (purpose === "visitor" ? t("Visitor") : t("Maintenance"));

/** The next `hours`, or with none all of the jobs and some room to move them into. It starts `aheadMs` from now. */
export function rangeOf(jobs, hours, aheadMs) {
  const now = Date.now();
  const all = jobs.length ? Math.max(HOUR_MS / 2, ...jobs.map((job) => Date.parse(job.ends_at) - now)) : 20 * HOUR_MS;
  const span = hours ? hours * HOUR_MS : all * 1.2;
  return { from: now + aheadMs - span * 0.06, to: now + aheadMs + span };
}

/** `hours` has each chamber's opening hours. `handlersOf` a job and `free` a block are null for who may not. */
export function timeline(chambers, jobs, { from, to }, { hours, proposal, focusedJob, handlersOf, free }) {
  const now = Date.now();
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
    const title = [...about, job.operator, job.pinned && t("Pinned"), job.late && t("Late")].filter(Boolean).join("\n");
    const handlers = handlersOf(job);
    const looks = { late: job.late, pinned: job.pinned, lifted: job.id === proposal?.job.id };
    const style = { ...over(job.starts_at, job.ends_at), "--hue": hueOf(job.product_id) };
    return h(
      handlers ? "button.bar.movable" : "a.bar",
      {
        ...(handlers ? { ...handlers, "aria-describedby": "moving-help" } : { href: path`/products/${job.product_id}` }),
        title,
        "aria-label": title,
        style,
        class: Object.keys(looks).filter((look) => looks[look]).join(" "),
        "data-key": job.id,
      },
      h("b", job.late && icon("alert"), job.state === "running" && icon("active"), job.product_id),
      h("span", [job.sample, job.operator].filter(Boolean).join(" · ")),
      h("span", test),
    );
  };
  const closure = (chamber) => (each) => {
    const title = [purposeName(each), each.reason, `${moment(each.starts_at)} – ${moment(each.ends_at)}`].join("\n");
    const look = each.purpose === "visitor" ? "reserved" : "closed";
    const onclick = free && (() => free(chamber, each));
    const attributes = { style: over(each.starts_at, each.ends_at), class: look, title, "aria-label": title, onclick };
    return h(free ? "button.bar" : "div.bar", attributes, h("b", purposeName(each)), h("span", each.reason));
  };
  const manualMode = ({ id, state, status }) => {
    const booking = state !== "offline" && status?.manual_mode;
    if (!booking?.until || !shows({ starts_at: now, ends_at: booking.until })) return null;
    const title = [t("Manual mode"), booking.operator, `– ${timeOfDay(booking.until)}`].join("\n");
    return h(
      "a.bar.reserved",
      { href: path`/chambers/${id}/bench`, style: over(now, booking.until), title, "aria-label": title },
      h("b", t("Manual mode")),
      h("span", booking.operator),
      h("span", `${booking.product_id} · ${booking.sample}`),
    );
  };
  const shut = ({ id }) => {
    const open = hours.find(({ chamber }) => chamber === id)?.open;
    const ends = open ? [...open.map(({ starts_at }) => starts_at), to] : [];
    return ends.map((end, index) => h("i.shut", { style: over(open[index - 1]?.ends_at ?? from, end) }));
  };
  const proposed = ({ job, startMs }) =>
    h("div.bar.proposed", { style: over(startMs, startMs + job.minutes * 60_000) }, h("b", timeOfDay(startMs)));
  const lane = (chamber) => [
    h("div.lane-name", h("a", { href: path`/chambers/${chamber.id}` }, chamber.name), stateBadge(chamber.state)),
    h(
      "div.lane",
      { "data-key": chamber.id },
      h("div", shut(chamber), ticks.map((tick) => h("i", { style: at(tick) }))),
      h("div", chamber.maintenance.filter(shows).map(closure(chamber)), manualMode(chamber)),
      // The job with the keyboard's focus stays, in view or not.
      h("div", jobs.filter((job) => job.chamber === chamber.id && (shows(job) || job.id === focusedJob)).map(bar)),
      from <= now && h("i.now", { style: at(now) }),
      proposal?.chamber === chamber.id && proposed(proposal),
    ),
  ];
  const label = (tick) =>
    tick.getHours() || tick.getMinutes()
      ? h("span", { style: at(tick) }, timeOfDay(tick))
      : h("b", { style: at(tick) }, weekday(tick));
  const axis = h(
    "div.axis",
    ticks.filter((tick) => share(tick) < 0.95).map(label),
    from <= now && h("em", { style: at(now) }, t("Now")),
  );
  return h("div.scroll", h("div.timeline", h("div.lane-name.quiet", weekday(Math.max(from, now))), axis, chambers.map(lane)));
}
