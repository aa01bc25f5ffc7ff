// Shows how far the reports that this user is waiting for have come.

import { get } from "../lib/api.js";
import { h, show } from "../lib/dom.js";
import { said } from "../lib/words.js";

/** @typedef {{doing: {en: string, ja: string}, done: number, total: number}} Step */

const EVERY_MS = 600;
// With several replicas, not every answer comes from the one that is making the report.
const EMPTY_ANSWERS = 5;

// A popover lies above the dialog that is issuing.
const panel = h("div.card.report-progress", { popover: "manual", role: "status" });
let chances = 0;

/** @param {Step} step */
const bar = ({ doing, done, total }) =>
  h(
    "div.progress",
    h("span", said(doing)),
    total > 1 ? [h("span", `${done} / ${total}`), h("progress", { value: done, max: total })] : h("progress"),
  );

/** Call it on asking for a report. It stops by itself. */
export async function followReports() {
  const following = chances > 0;
  chances = EMPTY_ANSWERS;
  if (following) return;
  document.body.append(panel);
  while (chances > 0) {
    await new Promise((resolve) => setTimeout(resolve, EVERY_MS));
    /** @type {Step[]} */
    const steps = await get("/v1/report-progress").catch(() => []);
    chances = steps.length > 0 ? EMPTY_ANSWERS : chances - 1;
    show(panel, steps.map(bar));
    panel.togglePopover(steps.length > 0);
  }
}
