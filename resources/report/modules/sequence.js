// The main peaks' retention, width, plates and QC areas along the sequence.
import { ends, indices } from "./arrays.js";
import { $, pause } from "./dom.js";
import { visitSample } from "./navigation.js";
import { axis, brief, draw, literal } from "./plot.js";
import { study } from "./study.js";
import { missing } from "./text.js";

const FIGURES = /** @type {const} */ ([
  ["shift", "Retention shift (min)"],
  ["width", "Width at half height (min)"],
  ["plates", "Plates"],
  ["qc", "QC area (% of the mean)"],
]);

/** @param {import("./payload.js").Sequence} sequence */
export async function showSequence(sequence) {
  const { stated, order, samples, features } = sequence;
  for (const [name, title] of FIGURES) {
    const div = $(`sequence-${name}`);
    const data = features.map((feature, k) => {
      const values = sequence[name][k];
      const runs = indices(order.length).filter((i) => !missing(values[i]));
      return {
        x: runs.map((i) => order[i]),
        y: runs.map((i) => values[i]),
        customdata: runs.map((i) => samples[i]),
        text: runs.map((i) => literal(study.samples.name[samples[i]])),
        name: brief(study.features.name[feature]),
        mode: runs.length > 100 ? "markers" : "lines+markers",
        hovertemplate: "%{text}: %{y:.4~g}",
        line: { color: study.colours.palette[k], width: 1 },
        marker: { size: runs.length > 100 ? 3 : 6 },
      };
    });
    // One run shows no trend.
    if (!data.some(({ x }) => x.length > 1)) {
      div.remove();
      continue;
    }
    const [first, last] = ends(order);
    const layout = {
      about: [title, "Along the sequence"],
      xaxis: axis(stated ? "Run order" : "Row of the sample sheet", last - first < 10 ? { dtick: 1 } : {}),
      yaxis: axis(title, name === "plates" ? { tickformat: ",d" } : {}),
      showlegend: true,
    };
    await draw(div, data, layout, (point) => visitSample(point.customdata));
    await pause();
  }
}
