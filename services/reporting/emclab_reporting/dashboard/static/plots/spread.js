// <spread-plot>: each unit's worst level against the limit in the sub-ranges of one test, with mean + k·s (6.2.1).
// Its data is a list of BandStatistic. The columns are numbered as the rows of the table beside it.

import { h, show } from "../lib/dom.js";
import { frequency, plain, said, signed, t } from "../lib/words.js";
import { Plot } from "./plot.js";
import { linearScale, linearTicks } from "./scales.js";

const DEEPEST_DB = -30; // Anything lower is drawn here, so that the noise floor does not squeeze what matters.

class SpreadPlot extends Plot {
  draw(em) {
    const bands = this.data;
    const { clientWidth: width, clientHeight: height } = this;
    const values = bands.flatMap(({ units, statistic }) => [
      ...units.map((unit) => unit.excess_db),
      statistic?.upper ?? 0,
    ]);
    const floor = Math.max(Math.floor(Math.min(...values, -5) / 5) * 5, DEEPEST_DB);
    const levels = [floor - 2, Math.max(...values, 0) + 3];
    const box = { left: em * 3.4, right: width - em, top: em * 1.9, bottom: height - em * 2 };
    const scale = linearScale(levels, [box.bottom, box.top]);
    const y = (level) => scale(Math.max(level, floor));
    const label = (level) => (level === floor && Math.min(...values) < floor ? "≤" : "") + plain(level);
    const column = (box.right - box.left) / bands.length;
    const half = Math.min(column * 0.34, em * 1.8);
    const ticks = linearTicks(levels, (box.bottom - box.top) / (em * 2.2));

    const drawBand = ({ name, units, statistic, verdict }, index) => {
      const middle = box.left + column * (index + 0.5);
      const dot = ({ sample, excess_db, frequency_hz }, place) =>
        h(
          "circle",
          { cx: middle + half * 1.5 * ((place + 0.5) / units.length - 0.5), cy: y(excess_db), r: em * 0.26 },
          h("title", `${sample}: ${signed(excess_db)} dB, ${frequency(frequency_hz)}`),
        );
      return h(
        "g.band",
        { class: verdict },
        h("title", said(name)),
        statistic?.upper != null && [
          h("rect", {
            x: middle - half,
            width: 2 * half,
            y: y(statistic.upper),
            height: y(statistic.mean) - y(statistic.upper),
          }),
          h("path", { d: `M${middle - half} ${y(statistic.upper)}h${2 * half}` }),
        ],
        units.map(dot),
        (column > em * 1.5 || index % 5 === 0) && h("text", { x: middle, y: height - em * 0.6 }, index + 1),
      );
    };

    show(
      this,
      h(
        "svg",
        { role: "img", "aria-label": t("Spread of the units against the limit") },
        h("rect.over", { x: box.left, y: box.top, width: box.right - box.left, height: y(0) - box.top }),
        h("path.grid", { d: ticks.map((level) => `M${box.left} ${Math.round(y(level)) + 0.5}H${box.right}`).join("") }),
        h("text.unit", { x: em * 0.6, y: em * 1.1 }, t("Level minus limit, dB")),
        h(
          "g.levels",
          ticks.map((level) => h("text", { x: box.left - em * 0.5, y: y(level) }, label(level))),
        ),
        h("path.limit", { d: `M${box.left} ${y(0)}H${box.right}` }),
        h("text.limit-name", { x: box.right - em * 0.4, y: y(0) - em * 0.45 }, t("Limit")),
        bands.map(drawBand),
      ),
    );
  }
}

customElements.define("spread-plot", SpreadPlot);
