// From an empty lab to its first booked job. Nothing is remembered: each step is done when the lab's records say so.

import { get, may, path } from "../lib/api.js";
import { $, h, show } from "../lib/dom.js";
import { nameOf } from "../lib/names.js";
import { moment, said, t } from "../lib/words.js";
import { addCalibration, takeCalibrationFiles } from "../parts/register/calibrations.js";
import { addSiteCheck, editChain, editChamber } from "../parts/register/chambers.js";
import { action, followRegister } from "../parts/register/editing.js";
import { gatewayActions, getCredentials } from "../parts/register/gateway.js";
import { editInstrument } from "../parts/register/instruments.js";
import { loadLabFile } from "../parts/register/lab-file.js";
import { editSite } from "../parts/register/sites.js";
import { badge } from "../parts/widgets.js";

/**
 * @typedef {import("../parts/register/editing.js").Chamber} Chamber
 * @typedef {import("../parts/register/editing.js").Instrument} Instrument
 * @typedef {import("../parts/register/editing.js").Warning} Warning
 * @typedef {{product_id: string, test: string, chamber: ?string, starts_at: ?string, reason: ?object}} Job
 * @typedef {{sites: {id: string}[], chambers: Chamber[], instruments: Instrument[], warnings: Warning[], jobs: Job[],
 *   product: ?{id: string, samples: unknown[]}, credentials: ?import("../parts/register/gateway.js").Credentials,
 *   users: ?{full_name: string}[]}} Lab
 * @typedef {{title: string, help: string, done: boolean, ready: boolean, has?: unknown, controls: (look: string) => unknown}} Step
 */

const ids = (/** @type {{id: string}[]} */ entries) => entries.map(({ id }) => id).join(", ");
const link = (/** @type {string} */ href, /** @type {string} */ label, /** @type {string} */ look) =>
  h("a.button", { href, class: look }, label);

/** @param {Lab} lab @param {Chamber | undefined} chamber @returns {Step[]} */
function registerSteps({ sites, instruments, warnings }, chamber) {
  const tests = Object.keys(chamber?.tests ?? {});
  const used = Object.values(chamber?.tests ?? {}).flatMap((chain) => chain.instruments);
  const needed = instruments.filter(({ id }) => !used.length || used.includes(id));
  const uncalibrated = needed.filter(({ state }) => !["valid", "due-soon"].includes(state));
  const unchecked = warnings.filter((each) => each.kind === "site-check" && each.chamber === chamber?.id && !each.due);
  return [
    {
      title: t("A site"),
      help: t("Where the lab is, and when it is open."),
      done: sites.length > 0,
      ready: true,
      has: ids(sites),
      controls: (look) => !sites.length && action(t("Add a site"), editSite, look),
    },
    {
      title: t("Instruments"),
      help: t("The receiver, and all between it and the unit. The mains test needs a receiver and a mains network."),
      done: instruments.some(({ kind }) => kind === "receiver") && instruments.length > 1,
      ready: true,
      has: ids(instruments),
      controls: (look) => action(t("Add an instrument"), editInstrument, look),
    },
    {
      title: t("Calibrations"),
      help: t("Each instrument needs one in force. For a simulated chamber, give the mains network a constant of 10 dB."),
      done: needed.length > 0 && uncalibrated.length === 0,
      ready: needed.length > 0,
      controls: (look) =>
        uncalibrated.map((each) => action(t("Record a calibration of {id}", each), () => addCalibration(each), look)),
    },
    {
      title: t("A chamber"),
      help: t("A shielded room, an anechoic chamber or an open-area site."),
      done: Boolean(chamber),
      ready: sites.length > 0,
      has: chamber && h("a", { href: path`/register/chambers/${chamber.id}` }, chamber.name),
      controls: (look) => !chamber && action(t("Add a chamber"), editChamber, look),
    },
    {
      title: t("Measuring chain"),
      help: t("A chamber is booked for a test once it has a chain of instruments for it."),
      done: tests.length > 0,
      ready: Boolean(chamber) && instruments.length > 0,
      has: tests.map((test) => nameOf("test", test)).join(", "),
      controls: (look) => chamber && action(t("Add a test"), () => editChain(chamber), look),
    },
    {
      title: t("Site check"),
      help: t("Some tests need proof that the mains network or the site is good enough."),
      done: tests.length > 0 && unchecked.length === 0,
      ready: tests.length > 0,
      has: unchecked.map(({ text }) => said(text)).join(" "),
      controls: (look) =>
        chamber &&
        unchecked.length > 0 &&
        action(t("Record a site check"), () => addSiteCheck(chamber.id, unchecked[0].subject), look),
    },
  ];
}

/** @param {Lab} lab @param {Chamber | undefined} chamber @returns {Step[]} */
function workSteps({ credentials, product, jobs }, chamber) {
  const booked = jobs.find(({ starts_at }) => starts_at);
  const productPage = path`/products/${booked?.product_id ?? product?.id}`;
  const sampled = Boolean(product?.samples.length);
  const obstacles = [...new Set(jobs.map(({ reason }) => said(reason)))].filter(Boolean).slice(0, 3);
  return [
    {
      title: t("Gateway"),
      help: t("The program on the chamber's PC that drives its instruments. A simulated chamber will do for a trial."),
      done: Boolean(chamber) && chamber?.state !== "offline",
      ready: Boolean(chamber),
      has: chamber && nameOf("chamber", chamber.state),
      controls: (look) => chamber?.state === "offline" && gatewayActions(chamber.id, credentials, look),
    },
    {
      title: t("A product and a sample"),
      help: t("The tests follow from the product's description. An AM radio needs only the mains test."),
      done: sampled || Boolean(booked),
      ready: may("operator"),
      has: product && h("a", { href: productPage }, product.id),
      controls: (look) =>
        product ? !sampled && link(`${productPage}#sample`, t("Add a sample"), look) : link("/new-product", t("Add a product"), look),
    },
    {
      title: t("The first booking"),
      help: t("The lab finds a chamber and a time for each test."),
      done: Boolean(booked),
      ready: Boolean(booked) || (sampled && may("operator")),
      has: booked ? [nameOf("test", booked.test), booked.chamber, moment(booked.starts_at)].join(" · ") : obstacles.join(" "),
      controls: (look) =>
        booked
          ? link(path`/chambers/${booked.chamber}`, t("Go to the chamber"), "primary")
          : link(`${productPage}#book`, t("Book the tests"), look),
    },
  ];
}

/** Only an administrator can list people, or add them. @param {Lab} lab @returns {Step[]} */
function peopleSteps({ users }) {
  if (!users) return [];
  return [
    {
      title: t("People"),
      help: t("Add yourself and your colleagues before a report is issued. With the lab's first link, records name only “admin”."),
      done: users.length > 0,
      ready: true,
      has: users.slice(0, 5).map(({ full_name }) => full_name).join(", "),
      controls: (look) => link("/users", t("Add a user"), look),
    },
  ];
}

/** @param {Lab} lab */
function draw(lab) {
  const registered = lab.chambers.filter((each) => each.registered);
  const chamber = registered.find(({ tests }) => Object.keys(tests).length) ?? registered[0];
  const steps = [...registerSteps(lab, chamber), ...workSteps(lab, chamber), ...peopleSteps(lab)];
  const next = steps.find(({ done }) => !done);
  const item = (/** @type {Step} */ step, /** @type {number} */ index) =>
    h(
      "li",
      { "aria-current": step === next && "step" },
      h("h2", `${index + 1}. ${step.title}`),
      step.done ? badge("pass", nameOf("job", "done")) : badge("not-applicable", t("To do"), "idle"),
      h("p.quiet", { hidden: step.done }, step.help),
      h("div.inline", h("span", { hidden: !step.has }, step.has), step.ready && step.controls(step === next ? "primary" : "small")),
    );
  const readOnly = !may("approver") && h("p.notice.incomplete", t("Only an approver can change the register."));
  show($("#content"), readOnly, h("ol.card.first-steps", steps.map(item)));
}

$("#load")?.addEventListener("click", loadLabFile);
takeCalibrationFiles();

followRegister(async () => {
  const lists = ["sites", "chambers", "instruments", "warnings", "jobs", "compliance?archived=false&limit=1"];
  const [credentials, sites, chambers, instruments, warnings, jobs, products] = await Promise.all([
    getCredentials(),
    ...lists.map((list) => get(`/v1/${list}`)),
  ]);
  const [first] = products.items;
  const product = first && (await get(path`/v1/products/${first.product_id}`));
  const users = may("admin") ? await get("/v1/users") : null;
  draw({ sites, chambers, instruments, warnings, jobs, product, credentials, users });
}, 3);
