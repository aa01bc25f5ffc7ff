// After a product's modification state has changed: the steps to measuring the changed unit.

import { call, may, path } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { t } from "../lib/words.js";
import { attempt, button, card } from "./widgets.js";

/**
 * @typedef {{serial: string, modification: string, draw: string, received: ?string, condition: ?string}} Sample
 * @typedef {{id: string, archived: boolean, product: {modification: string, units: number}, samples: Sample[]}} ProductRecord
 * @typedef {{addSample: () => void, addFiles: (serial: string) => void, book: () => void, changed: () => void}} Actions
 */

/**
 * No job is booked for a sample in another state than its product, and nothing else on the page says so.
 * @param {{record: ProductRecord, results: {judged: {sample: string, modification: string}}[], jobs: unknown[]}} known
 * @param {Actions} actions
 */
export function changedUnitCard({ record, results, jobs }, { addSample, addFiles, book, changed }) {
  const { modification, units } = record.product;
  const ready = record.samples.filter((each) => each.modification === modification);
  const measured = results.filter(({ judged }) => judged.modification === modification).map(({ judged }) => judged.sample);
  // One that was measured in this state and has been changed since is ahead of its product.
  const isBehind = (/** @type {Sample} */ sample) =>
    sample.modification !== modification && !(sample.modification && measured.includes(sample.serial));
  const earlier = ready.length < units ? record.samples.filter(isBehind) : [];
  const unmeasured = results.length > 0 && measured.length === 0;
  if (!modification || record.archived || !may("operator") || !(earlier.length || unmeasured)) return null;

  const recordChange = async (/** @type {Sample} */ { serial, draw, received, condition }) => {
    const sample = { draw, received, condition, modification };
    await attempt(() => call("PUT", path`/v1/products/${record.id}/samples/${serial}`, sample));
    changed();
  };
  const sampleLine = (/** @type {Sample} */ sample) =>
    h(
      "div.inline",
      t("Sample {serial} is on record as “{state}”.", { serial: sample.serial, state: sample.modification || t("unmodified") }),
      button(t("{serial} now has the change", sample), () => recordChange(sample), "small"),
    );
  const measure = ready.length > 0 && [
    jobs.length
      ? h("a.button.primary", { href: path`/schedule?product=${record.id}` }, t("See its bookings"))
      : button(t("Book it in a chamber"), book, "primary"),
    button(t("Add its files"), () => addFiles(ready.length === 1 ? ready[0].serial : "")),
  ];
  return card(
    t("Measure the changed unit"),
    null,
    h(
      "div.body",
      h("p", t("The product is judged in the state “{state}”. Only runs in that state count.", { state: modification })),
      earlier.map(sampleLine),
      h("div.inline", measure, ready.length < units && button(t("Add another unit in this state"), addSample)),
    ),
  );
}
