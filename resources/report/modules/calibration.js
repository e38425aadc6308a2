// The calibration curves, their standards and the amounts that they give.
import { $ } from "./dom.js";
import { axis, draw, line, literal, tint } from "./plot.js";
import { measurement, study } from "./study.js";
import { showTable } from "./table.js";
import { words } from "./text.js";

/** @param {import("./payload.js").Curve} curve */
async function showCurve(curve) {
  const { ink, grey } = study.colours;
  const label = study.features.label[curve.feature];
  const quality = curve.rSquared === null ? "" : `, R² = ${curve.rSquared.toFixed(5)}`;
  const equation = curve.equation && `${curve.equation}${quality}`;
  $("curve-title").textContent = label;
  $("curve-equation").textContent = equation;
  showTable($("curve-amounts"), curve.amounts, { searchable: study.samples.name.length > 12 });
  /** @param {string} name */
  const flagsOf = (name) => words(measurement(curve.feature, study.samples.name.indexOf(name))?.flags ?? "");
  /** @param {Float64Array} y */
  const standards = (y) => ({
    x: Array.from(curve.amount),
    y: Array.from(y),
    text: curve.sample.map((name) => `${literal(name)}<br>${flagsOf(name)}`),
    hoverinfo: "text+x+y",
    mode: "markers",
    marker: {
      color: tint(curve.feature),
      size: 9,
      symbol: curve.used.map((used) => (used ? "circle" : "circle-open")),
    },
  });
  /** @param {string} what @param {Loose} yaxis */
  const frame = (what, yaxis) => ({
    about: [label, what, equation],
    showlegend: false,
    xaxis: axis(`x: ${curve.xTitle}`, { rangemode: "tozero" }),
    yaxis,
  });
  const responses = axis(`y: ${curve.yTitle}`, { rangemode: "tozero" });
  const errors = axis("Error of the calculated amount (%)", {
    zeroline: true,
    zerolinecolor: grey,
    rangemode: "tozero",
  });
  await draw(
    $("curve"),
    [line(curve.line, ink, 1.2), standards(curve.response)],
    frame("Calibration curve", responses),
  );
  await draw($("curve-errors"), [standards(curve.error_pct)], frame("Errors of the standards", errors));
}

export async function showCalibration() {
  const { curves, columns } = study.calibration;
  /** @param {number} row */
  function chooseCurve(row) {
    mark(row);
    return showCurve(curves[row]);
  }
  const mark = showTable($("curve-table"), columns, { onChoose: chooseCurve, searchable: curves.length > 8 });
  await chooseCurve(0);
}
