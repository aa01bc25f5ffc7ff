// The dialogs that change the schedule. Each shows what its change would make late before that is kept.

import { call, Problem, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { ask, onSubmit } from "../lib/forms.js";
import { nameOf } from "../lib/names.js";
import { moment, t } from "../lib/words.js";
import { endOf, riskBadge } from "./outlook.js";
import { table, toast } from "./widgets.js";

/**
 * @typedef {import("./outlook.js").Order} Order
 * @typedef {{before: Order, after: Order}} Effect
 * @typedef {{orders: Effect[], moved: object[]}} Preview
 * @typedef {{id: string, product_name: string, sample: string, test: string, chamber: string?, starts_at: string?,
 *   operator: string?}} Job
 * @typedef {{id: string, name: string, registered: boolean, tests: Record<string, object>}} Chamber
 * @typedef {{starts_at: string, ends_at: string, reason: string}} Block
 * @typedef {Record<string, string>} Values
 * @typedef {{preview: object, keep: () => Promise<unknown>}} Change
 */

const HOUR_MS = 3_600_000;
const TYPING_PAUSE_MS = 300;

/** @type {(job: Job) => string} */
export const jobName = (job) => `${job.product_name} · ${job.sample} · ${nameOf("test", job.test)}`;

/** As a datetime-local field holds it. */
const localTime = (/** @type {number} */ ms) =>
  new Date(ms - new Date(ms).getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
/** The API refuses what is no time, in its own words. */
const instant = (/** @type {string} */ local) => new Date(local).toJSON() ?? local;
const nextHour = () => new Date(Date.now() + HOUR_MS).setMinutes(0, 0, 0);

/** @type {(effect: Effect) => boolean} */
const isHarmed = ({ before, after }) =>
  after.unbooked_jobs > before.unbooked_jobs ||
  (after.risk === "late" && (before.risk !== "late" || Date.parse(after.ends_at ?? "") > Date.parse(before.ends_at ?? "")));

/** @param {Preview} preview */
function effects({ orders, moved }) {
  const harmed = orders.filter(isHarmed);
  const names = harmed.map(({ after }) => after.product_name).join(", ");
  /** @type {[string, (effect: Effect) => unknown, string?][]} */
  const columns = [
    [t("Product"), ({ after }) => [after.product_name, h("small.under", after.product_id)]],
    [t("Ends now"), ({ before }) => endOf(before), "whole"],
    [t("Would end"), ({ after }) => endOf(after), "whole"],
    [t("Status"), ({ after }) => riskBadge(after)],
  ];
  return [
    harmed.length
      ? h("p.notice.fail", t("This makes orders late, later or unbooked: {names}.", { names }))
      : h("p.notice.pass", t("This makes no order late.")),
    orders.length > 0 && table([...new Set([...harmed, ...orders])], columns),
    h("p.quiet", t("Jobs that move: {n}", { n: moved.length })),
  ];
}

/**
 * Returns the function that opens the dialog.
 * @param {string} id The form's.
 * @param {() => void} kept
 */
function changeDialog(id, kept) {
  /** @type {HTMLFormElement} */
  const form = $(`#${id}`);
  const shown = $(`#${id} .effects`);
  /** @type {(values: Values) => Change} */
  let changeFrom;
  let [seen, latest, timer] = [new Set(), 0, 0];
  const current = () => changeFrom(/** @type {Values} */ (Object.fromEntries(new FormData(form))));

  /** Says whether it has shown harm to an order that was not on the screen before. */
  async function preview(/** @type {Change} */ change) {
    const turn = ++latest;
    /** @type {Preview} */
    const answer = await call("POST", "/v1/schedule/preview", change.preview).catch((problem) => {
      // The request's fields are not the form's, so their names would only puzzle.
      const messages = problem.errors?.map((/** @type {{message: string}} */ { message }) => message).join(" ");
      throw messages ? new Problem({ detail: messages }) : problem;
    });
    const harmed = answer.orders.filter(isHarmed).map(({ after }) => after.product_id);
    const news = harmed.some((product) => !seen.has(product));
    if (turn === latest) {
      seen = new Set(harmed);
      show(shown, effects(answer));
    }
    return news;
  }

  function previewSoon() {
    clearTimeout(timer);
    const turn = ++latest;
    seen = new Set();
    show(shown, form.checkValidity() && h("p.quiet", t("Working out what this changes…")));
    if (!form.checkValidity()) return;
    timer = setTimeout(async () => {
      try {
        await preview(current());
      } catch (problem) {
        if (!(problem instanceof Problem)) throw problem;
        if (latest === turn + 1) show(shown, h("p.notice.incomplete", problem.message));
      }
    }, TYPING_PAUSE_MS);
  }

  form.oninput = previewSoon;
  onSubmit(form, async () => {
    clearTimeout(timer);
    const change = current();
    // The lab may have moved on since the preview, or the user may have been quicker than it.
    const news = await preview(change).catch((problem) => {
      show(shown);
      throw problem;
    });
    if (news) throw new Problem({ detail: t("Nothing is kept yet. Look at what this makes late, and confirm again.") });
    await change.keep();
    toast(t("The schedule is changed."));
    kept();
  });

  /** @type {(about: string, values: object, change: (values: Values) => Change) => void} */
  return (about, values, change) => {
    changeFrom = change;
    if (about) show($(`#${id} .about`), about);
    ask(form, values);
    previewSoon();
  };
}

/** @type {(id: string, chambers: Chamber[]) => void} */
const offerChambers = (id, chambers) =>
  show(
    $(`#${id} [name=chamber]`),
    chambers.map((each) => h("option", { value: each.id }, each.name)),
  );

/** @param {() => void} kept Called once a change has been made. */
export function scheduleChanges(kept) {
  const [pin, unpin, assign, block, unblock] = ["pin", "unpin", "assign", "block", "unblock"].map((id) => changeDialog(id, kept));
  return {
    /** @type {(job: Job, chambers: Chamber[], to?: {chamber: string, startMs: number}) => void} */
    pin(job, chambers, to) {
      const able = chambers.filter(({ tests }) => job.test in tests);
      offerChambers("pin", able);
      const booked = Date.parse(job.starts_at ?? "");
      const starts_at = localTime(to?.startMs ?? (booked > Date.now() ? booked : nextHour()));
      pin(jobName(job), { chamber: to?.chamber ?? job.chamber ?? able[0]?.id, starts_at }, (values) => {
        const slot = { chamber: values.chamber, starts_at: instant(values.starts_at) };
        return { preview: { job: job.id, pin: slot }, keep: () => call("PUT", path`/v1/jobs/${job.id}/pin`, slot) };
      });
    },

    /** @type {(job: Job) => void} */
    unpin(job) {
      const keep = () => call("DELETE", path`/v1/jobs/${job.id}/pin`);
      unpin(jobName(job), {}, () => ({ preview: { job: job.id, unpin: true }, keep }));
    },

    /** @type {(job: Job, jobs: Job[]) => void} */
    assign(job, jobs) {
      const known = new Set([document.body.dataset.user, ...jobs.map(({ operator }) => operator)].filter(Boolean));
      show(
        $("#operators"),
        [...known].map((value) => h("option", { value })),
      );
      assign(jobName(job), { operator: job.operator }, (values) => {
        const who = { operator: values.operator.trim() || null };
        return { preview: { job: job.id, assign: who }, keep: () => call("PUT", path`/v1/jobs/${job.id}/operator`, who) };
      });
    },

    /** @type {(chambers: Chamber[]) => void} */
    block(chambers) {
      offerChambers("block", chambers.filter(({ registered }) => registered));
      const times = { starts_at: localTime(nextHour()), ends_at: localTime(nextHour() + HOUR_MS) };
      block("", times, ({ chamber, ...values }) => {
        const time = { ...values, starts_at: instant(values.starts_at), ends_at: instant(values.ends_at) };
        return { preview: { chamber, block: time }, keep: () => call("POST", path`/v1/chambers/${chamber}/blocks`, time) };
      });
    },

    /** @type {(chamber: Chamber, time: Block) => void} */
    unblock({ id, name }, { starts_at, ends_at, reason }) {
      const about = [name, `${moment(starts_at)} – ${moment(ends_at)}`, reason].filter(Boolean).join(" · ");
      const keep = () => call("DELETE", path`/v1/chambers/${id}/blocks?starts_at=${starts_at}&ends_at=${ends_at}`);
      unblock(about, {}, () => ({ preview: { chamber: id, unblock: { starts_at, ends_at } }, keep }));
    },
  };
}
