// Handing in a receiver's files: dropped anywhere on a product's page, or chosen in the dialog.

import { call, get, here, multipart, path } from "../lib/api.js";
import { $, $$, h, show } from "../lib/dom.js";
import { addRow, ask, fill, offer, onFilesDropped, onSubmit, refusal } from "../lib/forms.js";
import { conditionsName, nameOf } from "../lib/names.js";
import { t } from "../lib/words.js";
import { nameColumns } from "./columns.js";
import { toast } from "./widgets.js";

const form = $("#submit");
const chain = $("[data-list=chain]", form);
const instruments = $("[data-list=instruments]", form);
const STATED_BY_FILES = ["line", "polarisation"];
const LINK_OPTIONS = /--(antenna|amn|clamp|loss)((, | or )--[a-z-]+)*/g;
const TRANSDUCERS = {
  mains: "amn",
  radiated: "antenna",
  "disturbance-power": "clamp",
  "radiated-power": "substitution-gain",
};

const READ_OPTIONS = ["frequency_unit", "level_unit", "detector", "decimal_mark"];

const namedColumns = new WeakMap(); // By file, as --columns takes them.
let requirements = [];
let chainsTest; // The chain and the instruments are kept for the next files of the same test.

function conditionField(key, planned) {
  const values = [...new Set(planned.map(({ conditions }) => conditions[key]))];
  const field = $("#condition").content.firstElementChild.cloneNode(true);
  const select = $("select", field);
  select.name = `condition:${key}`;
  select.required = !STATED_BY_FILES.includes(key) && !values.includes(undefined);
  show($(".name", field), nameOf("condition-key", key));
  // Nothing is chosen for the user: readings filed under the wrong line could make up a pass.
  const blank = STATED_BY_FILES.includes(key) ? t("As the file states") : select.required ? t("Choose…") : "–";
  const options = values.filter(Boolean).map((value) => h("option", { value }, conditionsName({ [key]: value })));
  show(select, values.length > 1 && h("option", { value: "" }, blank), options);
  return field;
}

function layOutTest() {
  const test = form.elements.test.value;
  const planned = requirements.filter((each) => each.test === test);
  const keys = new Set(planned.flatMap(({ conditions }) => Object.keys(conditions)));
  $("#conditions").replaceChildren(...[...keys].map((key) => conditionField(key, planned)));
  offer($("#distance"), test === "radiated");
  if (test !== chainsTest) {
    for (const rows of $$(".rows", form)) rows.replaceChildren();
    form.elements.apply_curves.checked = false;
  }
  chainsTest = test;
}

/** A retest must say what was changed, and a changed unit is in a new modification state. */
function layOutRetest() {
  const { retest, changed, new_state, modification } = form.elements;
  offer($("#what-changed"), !$("#retesting").disabled && Boolean(retest.value.trim()));
  const unitChanged = !$("#what-changed").disabled && changed.value === "unit";
  offer($("#new-state"), unitChanged);
  modification.disabled = unitChanged;
  new_state.dataset.options = unitChanged ? "--modification" : "";
}

const readingsFiles = () => ["scan", "finals", "ambient"].flatMap((role) => [...form.elements[role].files]);

function layOutNamed() {
  const files = readingsFiles();
  const names = files.filter((file) => namedColumns.has(file)).map(({ name }) => name);
  $("#name-columns").hidden = !files.length;
  show($("#named-columns"), names.length > 0 && t("Columns named for {names}", { names: names.join(", ") }));
}

/** Name a file's columns, or with no file paste a table, which then joins the receiver's files. */
function openTable(chosen) {
  const options = READ_OPTIONS.map((name) => [name, form.elements[name].value || undefined]);
  nameColumns(chosen, options, (file, columns) => {
    if (!chosen) {
      const joined = new DataTransfer();
      const others = [...form.elements.scan.files];
      file = new File([file], `pasted-${others.length + 1}.txt`);
      for (const each of [...others, file]) joined.items.add(each);
      form.elements.scan.files = joined.files;
    }
    if (columns) namedColumns.set(file, columns);
    form.elements.scan.dispatchEvent(new Event("input", { bubbles: true }));
  });
}

/** A file as the API takes it. With named columns it is sent beside a field that names it. */
function readingsFields(role, file) {
  if (!namedColumns.has(file)) return [[role, file]];
  return [
    [role, `${file.name},columns=${namedColumns.get(file)}`],
    ["file", file],
  ];
}

async function adoptState(modification) {
  const address = path`/v1/products/${here.product_id}`;
  const { product } = await get(address);
  if (product.modification !== modification) await call("PUT", address, { ...product, modification });
}

/** Open the dialog. It may be given `files`, and a `test`, `conditions` and other fields to start from. */
export function submitFiles(known, { files, test, conditions = {}, corrected = [], ...given } = {}) {
  const { record, plan, results, register } = known;
  requirements = plan.requirements;
  const tests = [...new Set(requirements.map((each) => each.test))];
  const options = tests.map((value) => h("option", { value }, nameOf("test", value)));
  show(form.elements.test, tests.length > 1 && h("option", { value: "" }, t("Choose…")), options);
  show(
    $("#serials"),
    record.samples.map(({ serial }) => h("option", { value: serial })),
  );
  show(
    $("select", $("template", instruments).content),
    h("option", { value: "" }, t("Choose…")),
    register.map(({ id, model }) => h("option", { value: id }, [id, model].filter(Boolean).join(" · "))),
  );
  offer(instruments, register.length > 0);
  offer($("#curves"), register.length > 0);
  // Finals that lacked the scan's corrections would read low.
  const names = corrected.map(({ name }) => name).join(", ");
  const again = t("The last run was corrected by {names}. Add them again if these files need them.", { names });
  show($("#corrected"), names && h("p.notice.incomplete", again));
  offer($("#retesting"), results.length > 0);
  const kept = $$(".rows", form).map((list) => [list, [...list.children]]);
  for (const [list] of kept) list.replaceChildren(); // Out of the way while the form is cleared.
  given = { apply_curves: form.elements.apply_curves.checked, ...given }; // It is kept with the instruments.
  ask(form, { sample: record.samples.length === 1 ? record.samples[0].serial : "", ...given, ...(test && { test }) });
  for (const [list, rows] of kept) list.append(...rows);
  layOutTest();
  fill(form, Object.fromEntries(Object.entries(conditions).map(([key, value]) => [`condition:${key}`, value])));
  if (files) {
    form.elements.scan.files = files;
    form.elements.sample.focus();
  }
  layOutNamed();
}

/** A link as the API takes it: a constant, or the name of a file that is sent beside it, and then its options. */
function linkFields({ kind, file, constant_db, options }, index) {
  if (Boolean(file) === (constant_db !== undefined)) {
    throw refusal(`chain.${index}.file`, t("Give either a calibration file or a constant."));
  }
  const name = kind.replace("-", "_");
  if (!options) return [[name, file ?? `${constant_db}dB`]];
  return [
    [name, `${file?.name ?? `${constant_db}dB`},${options}`],
    ["file", file],
  ];
}

/** A refusal in this form's terms, where it names the command's options for a link or a condition. */
function reword(problem) {
  const unclear = readingsFiles().find(({ name }) => problem.message.startsWith(`${name} `));
  if (unclear && /,columns?=/.test(problem.message)) {
    openTable(unclear);
    throw refusal("scan", t("The columns of {name} need naming.", { name: unclear.name }));
  }
  problem.message = problem.message.replace(LINK_OPTIONS, `“${t("Corrections")}”`);
  problem.message = problem.message.replace("--instrument", `“${t("Add an instrument")}”`);
  const blank = problem.message.includes("--condition") && $$("#conditions select").find(({ value }) => !value);
  throw blank ? refusal(blank.name, t("The file does not state this: choose it.")) : problem;
}

/** `open` is called with what was dropped, and `accepted` once files are on the lab's disk. */
export function takeFiles(open, accepted) {
  onSubmit(form, async ({ new_state, adopt_state, ...values }) => {
    const { scan = [], finals = [], ambient = [], chain: links, instruments: used = [], ...rest } = values;
    if (new_state) rest.modification = new_state;
    if (!scan.length && !finals.length) throw refusal("scan", t("Choose a file."));
    const fields = Object.entries(rest).map(([name, value]) =>
      name.startsWith("condition:") ? ["condition", `${name.slice("condition:".length)}=${value}`] : [name, value],
    );
    const files = Object.entries({ scan, finals, ambient }).flatMap(([role, some]) =>
      some.flatMap((file) => readingsFields(role, file)),
    );
    const body = multipart([...fields, ...files, ...links.flatMap(linkFields), ...used.map(({ id }) => ["instrument", id])]);
    const { warnings } = await call("POST", path`/v1/products/${here.product_id}/runs`, body).catch(reword);
    if (adopt_state) await adoptState(new_state);
    if (warnings.length) toast(t("The files are stored, with warnings: open the result to read them."), "incomplete");
    else toast(t("The files are stored and are being judged."));
    accepted();
  });
  form.oninput = form.onchange = () => {
    layOutRetest();
    layOutNamed();
  };
  $("#paste-table").onclick = () => openTable();
  $("#name-columns").onclick = () => {
    const files = readingsFiles();
    openTable(files.find((file) => !namedColumns.has(file)) ?? files[0]);
  };
  form.elements.test.onchange = layOutTest;
  $(".add", chain).onclick = () => {
    const row = addRow(chain);
    fill(row, { kind: ($$(".row", chain).length === 1 && TRANSDUCERS[chainsTest]) || "loss" });
    $("select", row).focus();
  };

  onFilesDropped((files) => {
    if (form.closest("dialog").open) form.elements.scan.files = files;
    else if (!$("dialog[open]")) open({ files });
    layOutNamed();
  });
}
