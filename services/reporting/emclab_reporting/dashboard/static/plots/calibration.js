// <calibration-plot>: an instrument's factors over frequency, with those of the calibration before as a dashed line.

import { h, show } from "../lib/dom.js";
import { day, frequency, plain, t } from "../lib/words.js";
import { Plot } from "./plot.js";
import { linearScale, linearTicks, logScale, logTicks, pathOf } from "./scales.js";

/** @typedef {import("../parts/register/editing.js").Curve} Curve */

/** @param {Curve | null} curve @param {string} look @param {string} name */
function linesOf(curve, look, name) {
  if (!curve) return [];
  const { frequency_hz, value_db, lines } = curve.correction;
  return (lines.length ? lines : [{ line: "", value_db }]).map((each) => ({
    frequency_hz,
    level: each.value_db,
    look: `${look} ${each.line === "N" ? "neutral" : ""}`,
    name: `${name} ${each.line}`,
  }));
}

class CalibrationPlot extends Plot {
  /** @param {number} em */
  draw(em) {
    /** @type {{latest: Curve, previous: Curve | null, name?: string}} */
    const { latest, previous, name = day(latest.calibrated) } = this.data;
    const lines = [...linesOf(latest, "", name), ...linesOf(previous, "previous", day(previous?.calibrated))];
    const { clientWidth: width, clientHeight: height } = this;
    const box = { left: em * 3.4, right: width - em * 2.4, top: em * 2.4, bottom: height - em * 2 };
    const extent = (/** @type {number[]} */ values) => [
      values.reduce((a, b) => Math.min(a, b)),
      values.reduce((a, b) => Math.max(a, b)),
    ];
    const [from, to] = extent(lines.flatMap(({ frequency_hz }) => frequency_hz));
    const [low, high] = extent(lines.flatMap(({ level }) => level));
    const room = Math.max((high - low) * 0.1, 0.25);
    const x = logScale([from, to], [box.left, box.right]);
    const y = linearScale([low - room, high + room], [box.bottom, box.top]);
    const levels = linearTicks([low - room, high + room], (box.bottom - box.top) / (em * 2));
    /** @type {{lines: number[], labels: number[]}} */
    const ticks = logTicks([from, to], x, em * 5);
    const grid = [
      ...levels.map((level) => `M${box.left} ${Math.round(y(level)) + 0.5}H${box.right}`),
      ...ticks.lines.map((hertz) => `M${Math.round(x(hertz)) + 0.5} ${box.top}V${box.bottom}`),
    ];
    const drawLine = (/** @type {typeof lines[0]} */ line, /** @type {number} */ index) => {
      const constant = { frequency_hz: [from, to], level: [line.level[0], line.level[0]] };
      const key = box.left + index * em * 10.5;
      const d = `${pathOf(line.frequency_hz.length ? line : constant, x, y)}M${key} ${em * 0.8}h${em * 1.6}`;
      return [h("path.factor", { class: line.look, d }), h("text", { x: key + em * 2, y: em * 1.1 }, line.name)];
    };
    show(
      this,
      h(
        "svg",
        { role: "img", "aria-label": t("Factors over frequency") },
        h("path.grid", { d: grid.join("") }),
        h("text.unit", { x: em * 0.6, y: em * 1.1 }, latest.correction.kind === "antenna" ? "dB/m" : "dB"),
        h(
          "g.levels",
          levels.map((level) => h("text", { x: box.left - em * 0.5, y: y(level) }, plain(level))),
        ),
        h(
          "g.frequencies",
          ticks.labels.map((hertz) => h("text", { x: x(hertz), y: height - em * 0.5 }, frequency(hertz))),
        ),
        lines.map(drawLine),
      ),
    );
  }
}

customElements.define("calibration-plot", CalibrationPlot);
