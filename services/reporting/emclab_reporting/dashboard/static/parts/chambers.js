// What the overview and a chamber's page share: its state, its job, and the trace that it is measuring.

import { find, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { refresher } from "../lib/live.js";
import { nameOf } from "../lib/names.js";
import { duration, said, t } from "../lib/words.js";
import "../plots/spectrum.js";
import { badge } from "./widgets.js";

const LOOKS = {
  busy: ["active", "active"],
  waiting: ["incomplete", "alert"],
  paused: ["incomplete", "paused"],
  offline: ["fail", "offline"],
};
const FRESH_MS = 8000; // A gateway is heard every two seconds.
const MOST_FRAMES = 300; // Then the whole trace is fetched again, thinned, so that a long run costs no more to draw.

export function stateBadge(state) {
  const [tone, shape] = LOOKS[state] ?? ["not-applicable", "idle"];
  return badge(tone, nameOf("chamber", state), shape);
}

const heartbeats = new Map();

export const hear = (heartbeat) => heartbeats.set(heartbeat.chamber, { ...heartbeat, heard: performance.now() });

/** The chamber as its own last heartbeat has it, while that is fresh: a busy scheduler's copy can be older. */
export function asHeard(chamber) {
  const { at, status, heard } = heartbeats.get(chamber?.id) ?? {};
  return performance.now() - heard < FRESH_MS ? { ...chamber, seen_at: at, status, state: status.state } : chamber;
}

export function progressOf({ step, progress, seconds_left, started }) {
  const left = seconds_left != null && t("{time} left", { time: duration(seconds_left) });
  return h(
    "div.progress",
    h("span", started ? said(step) : t("Not started")),
    h("span.quiet", [`${Math.floor(progress * 100)} %`, left].filter(Boolean).join(" · ")),
    h("progress", { value: progress, "aria-label": t("Progress") }),
  );
}

/** A chamber's newest run: what is stored of it, and then each live frame as it comes. */
export class LiveRun {
  /** The run's summary and its spectrum, once they have been fetched. */
  run = null;
  spectrum = null;
  #wanted = null;
  #frames = [];
  #stored = null;

  constructor(points, changed) {
    this.changed = changed;
    this.reload = refresher(async () => {
      const wanted = this.#wanted;
      if (!wanted || (wanted === this.run?.run && this.run.state !== "arriving")) return;
      const before = this.#frames.length; // A frame is sent once it is stored, so the answer will include these.
      const run = await find(path`/v1/runs/${wanted}`); // First: once it has ended, the spectrum is the whole of it.
      const stored = run && (await find(path`/v1/runs/${wanted}/spectrum?points=${points}`));
      if (!stored) return; // It has yet to reach the evaluator, which will say when it has.
      if (wanted === this.#wanted) this.#frames.splice(0, run.state === "arriving" ? before : Infinity);
      [this.run, this.#stored] = [run, stored];
      this.#join();
    });
  }

  /** Follow the run that a chamber's status names. */
  watch(status) {
    const run = status?.job?.run ?? status?.last_run;
    if (!run || run === this.#wanted) return;
    [this.#wanted, this.#frames] = [run, []];
    this.reload();
  }

  add(frame) {
    if (frame.run !== this.#wanted || (frame.run === this.run?.run && this.run.state !== "arriving")) return;
    this.#frames.push({ ...frame, curve: this.#continued(frame) });
    if (frame.run !== this.run?.run || this.#frames.length > MOST_FRAMES) this.reload();
    else this.#join();
  }

  /** The frame's curve, from the end of the one before it where nothing lies between them. */
  #continued({ trace, curve }) {
    const last = this.#frames.findLast((frame) => frame.trace === trace)?.curve;
    const [first, second] = curve.frequency_hz;
    const gap = last && first - last.frequency_hz.at(-1);
    if (curve.finals || !(gap > 0 && gap < 2.5 * (second - first))) return curve;
    return {
      ...curve,
      frequency_hz: [last.frequency_hz.at(-1), ...curve.frequency_hz],
      level: [last.level.at(-1), ...curve.level],
    };
  }

  #join() {
    const live = this.#frames.filter(({ run }) => run === this.run.run).map(({ curve }) => curve);
    this.spectrum = { ...this.#stored, curves: [...this.#stored.curves, ...live] };
    this.changed();
  }
}
