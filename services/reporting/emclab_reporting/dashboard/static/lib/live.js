// Keeps a page current from the lab's events, says so when it cannot, and recovers by itself.

import { Problem } from "./api.js";
import { $, show } from "./dom.js";
import { moment, t } from "./words.js";

const RETRY_MS = 2000;
const SILENCE_MS = 20_000; // The lab pings every few seconds, so a line that stays silent this long is dead.
const SLOW_MS = 5000; // A load that takes longer may be bringing a verdict other than the one on the page.
const PAUSE_MS = 500; // The least between two loads, however many events come. A lab that is slow to answer gets more.

const troubles = new Map();
const lastWell = new Map(); // By source. A tab that was hidden or asleep may notice a trouble days after that.

/** Note what now stands in the way of one source of data, or with no sentence that nothing does. */
function report(source, sentence) {
  if (sentence) troubles.set(source, sentence);
  else troubles.delete(source);
  if (!sentence || !lastWell.has(source)) lastWell.set(source, Date.now());
  const since = Math.min(Date.now(), ...[...troubles.keys()].map((each) => lastWell.get(each)));
  const worst = troubles.get("events") ?? [...troubles.values()][0];
  document.body.classList.toggle("stale", Boolean(worst));
  const age = t("What you see is from {time} and may be out of date. Trying again…", { time: moment(since) });
  show($("#trouble"), worst && `${worst} ${age}`);
}

/**
 * Returns a function that asks for `load` to be run. Runs never overlap, so an old answer cannot overwrite a newer one,
 * and a run that fails is repeated until one succeeds.
 */
export function refresher(load, pauseMs = PAUSE_MS) {
  let [running, wanted] = [false, false];
  return async () => {
    wanted = true;
    if (running) return;
    running = true;
    while (wanted) {
      wanted = false;
      const began = performance.now();
      const slow = setTimeout(() => troubles.has(load) || report(load, t("The lab is slow to answer.")), SLOW_MS);
      try {
        await load();
        report(load, null);
      } catch (problem) {
        if (!(problem instanceof Problem)) reportError(problem);
        report(load, problem.status === 0 ? t("The connection to the lab is lost.") : problem.message);
        wanted = true;
      }
      clearTimeout(slow);
      const pause = troubles.has(load) ? RETRY_MS : Math.max(pauseMs, Math.min(performance.now() - began, RETRY_MS));
      await new Promise((resume) => setTimeout(resume, pause));
    }
    running = false;
  };
}

/**
 * Run `refresh` now, whenever the stream of events opens again, and every few seconds for what has no event.
 * `on` has a handler for each kind of event wanted; `only` narrows them to a chamber or a product.
 */
export function follow(refresh, { on = {}, only = {}, everySeconds = 15 } = {}) {
  // With no kind named the lab would send them all, so a page that wants only the pings asks for the rarest.
  const kinds = Object.keys(on).length ? Object.keys(on) : ["report"];
  const query = new URLSearchParams([...Object.entries(only), ...kinds.map((kind) => ["kind", kind])]);
  let stream, timer;
  const later = (work, milliseconds) => {
    clearTimeout(timer);
    timer = setTimeout(work, milliseconds);
  };
  const lose = () => {
    stream.close();
    report("events", t("The connection to the lab is lost."));
    refresh(); // If it is the session that has ended, this leads to the sign-in page.
    later(connect, RETRY_MS);
  };
  const connect = () => {
    stream?.close();
    clearTimeout(timer);
    if (document.hidden) return; // A browser has only six connections to the lab: hidden tabs must not hold them.
    stream = new EventSource(`/v1/events?${query}`);
    later(lose, SILENCE_MS);
    stream.onerror = lose;
    stream.onopen = () => {
      report("events", null);
      refresh();
    };
    stream.addEventListener("ping", () => {
      report("events", null);
      later(lose, SILENCE_MS);
    });
    for (const [kind, handle] of Object.entries(on)) {
      stream.addEventListener(kind, (event) => {
        later(lose, SILENCE_MS);
        handle(JSON.parse(event.data));
      });
    }
  };
  document.addEventListener("visibilitychange", () => {
    connect();
    if (!document.hidden) refresh();
  });
  addEventListener("pagehide", () => stream?.close());
  setInterval(() => document.hidden || refresh(), everySeconds * 1000);
  connect();
  refresh();
}
