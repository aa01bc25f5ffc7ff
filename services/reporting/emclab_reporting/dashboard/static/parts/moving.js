// Moving a job along the timeline, with the pointer or the arrow keys. It only proposes a slot: a dialog keeps it.

import { $$ } from "../lib/dom.js";

/**
 * @typedef {{id: string, chamber: string, starts_at: string}} Job
 * @typedef {{job: Job, chamber: string, startMs: number, byKeyboard: boolean}} Proposal
 * @typedef {{from: number, to: number}} Range
 */

const MINUTE_MS = 60_000;
const DAY_MS = 1440 * MINUTE_MS;
// A press that strays less than this is a click.
const LEAST_DRAG_PX = 5;

/** A few pixels at each scale. */
function stepMs(/** @type {Range} */ { from, to }) {
  const days = (to - from) / DAY_MS;
  return (days < 0.2 ? 5 : days < 2 ? 15 : 60) * MINUTE_MS;
}

/**
 * Returns the event handlers for a job's bar.
 * @param {object} page
 * @param {() => Range} page.range What the timeline shows.
 * @param {(job: Job) => string[]} page.lanes The chambers that can do a job, from the top.
 * @param {(proposal: Proposal?) => void} page.propose Draws it.
 * @param {(job: Job, proposal?: Proposal) => void} page.choose
 */
export function moving({ range, lanes, propose, choose }) {
  /** @type {Proposal?} */
  let proposal = null;
  let dragged = false;

  function set(/** @type {Proposal?} */ next) {
    if (next?.chamber === proposal?.chamber && next?.startMs === proposal?.startMs) return;
    proposal = next;
    propose(next);
  }

  function finish(/** @type {Job} */ job) {
    const chosen = proposal ?? undefined;
    set(null);
    choose(job, chosen);
  }

  /** On the grid of steps, and not in the past. */
  function snapped(/** @type {number} */ ms, /** @type {(steps: number) => number} */ round = Math.round) {
    const step = stepMs(range());
    return Math.max(round(ms / step), Math.ceil((Date.now() + MINUTE_MS) / step)) * step;
  }

  /** @type {(job: Job, down: PointerEvent) => void} */
  function drag(job, down) {
    if (down.button !== 0) return;
    dragged = false;
    // On the window, since a refresh may replace the bar meanwhile.
    const listening = new AbortController();
    const { signal } = listening;
    const follow = (/** @type {PointerEvent} */ { clientX, clientY }) => {
      dragged ||= Math.hypot(clientX - down.clientX, clientY - down.clientY) >= LEAST_DRAG_PX;
      if (!dragged) return;
      /** @type {HTMLElement[]} */
      const able = $$(".lane").filter((lane) => lanes(job).includes(lane.dataset.key));
      const under = able.findLast((lane) => lane.getBoundingClientRect().top <= clientY) ?? able[0];
      const { from, to } = range();
      const startMs = Date.parse(job.starts_at) + ((clientX - down.clientX) / under.clientWidth) * (to - from);
      set({ job, chamber: under.dataset.key ?? job.chamber, startMs: snapped(startMs), byKeyboard: false });
    };
    const drop = () => {
      listening.abort();
      if (dragged) finish(job);
    };
    const cancel = () => {
      listening.abort();
      set(null);
    };
    addEventListener("pointermove", follow, { signal });
    addEventListener("pointerup", drop, { signal });
    addEventListener("pointercancel", cancel, { signal });
    addEventListener("keydown", ({ key }) => key === "Escape" && cancel(), { signal });
  }

  /** @type {(job: Job, event: KeyboardEvent) => void} */
  function press(job, event) {
    const along = { ArrowLeft: -1, ArrowRight: 1 }[event.key] ?? 0;
    const across = { ArrowUp: -1, ArrowDown: 1 }[event.key] ?? 0;
    if (event.key === "Escape" || event.key === "Tab") set(null);
    if (!(along || across) || event.altKey || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    const { chamber, startMs } = proposal?.job.id === job.id ? proposal : { ...job, startMs: Date.parse(job.starts_at) };
    const further = startMs + along * (event.shiftKey ? DAY_MS : stepMs(range()));
    const able = lanes(job);
    set({
      job,
      chamber: able[able.indexOf(chamber) + across] ?? chamber,
      startMs: along || startMs < Date.now() ? snapped(further, along > 0 ? Math.floor : Math.ceil) : startMs,
      byKeyboard: true,
    });
  }

  return (/** @type {Job} */ job) => ({
    onpointerdown: (/** @type {PointerEvent} */ event) => drag(job, event),
    onkeydown: (/** @type {KeyboardEvent} */ event) => press(job, event),
    // The click that ends a drag has been dealt with. One by Enter or Space has a count of 0.
    onclick: (/** @type {MouseEvent} */ { detail }) => (dragged && detail > 0) || finish(job),
  });
}
