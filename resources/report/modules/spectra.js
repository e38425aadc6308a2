// Diode-array runs: a feature's spectrum, and a run's map of time against wavelength.
import { bisect, ends, indices, thin } from "./arrays.js";
import { beginFilling } from "./dom.js";
import { componentsOf } from "./fit.js";
import { axis, draw, drawOverTime, explain, line, literal, tint, translucent } from "./plot.js";
import { isFit, measurement, readTrace, study, traceOf } from "./study.js";
import { missing, withUnit } from "./text.js";

/** @import { Spectra } from "./payload.js" */

const MAP_COLUMNS = 700;
const EITHER_SIGN = ["#2166ac", "#ffffff", "#b2182b"].map((colour, k) => [k / 2, colour]);

/** The absorbance above the baseline at point `i`, at each wavelength. @param {Spectra} spectra @param {number} i */
const spectrumAt = ({ wavelength, scores, loadings }, i) =>
  Array.from(wavelength, (_, w) => scores.reduce((sum, row, q) => sum + row[i] * loadings[q][w], 0));

/**
 * What the peaks' spectra leave of that. Its mean is in the chromatogram's own residual.
 * @param {Spectra} spectra @param {import("./fit.js").Component[]} components @param {number} i
 */
function residualAt(spectra, components, i) {
  const left = spectrumAt(spectra, i);
  components.forEach(({ start, values }, j) => {
    const height = values[i - start];
    if (!height) return;
    for (let w = 0; w < left.length; w++) left[w] -= height * spectra.peaks[j][w];
  });
  const mean = left.reduce((sum, value) => sum + value) / left.length;
  return left.map((value) => value - mean);
}

/**
 * A sample's fit if the page holds it with spectra. Otherwise the chart is hidden.
 * @param {Chart} div @param {number} sample @param {string} channel
 */
async function readSpectralFit(div, sample, channel) {
  const isStale = beginFilling(div);
  const entry = traceOf(sample, channel);
  const fit = await readTrace(entry);
  if (isStale()) return null;
  const found = isFit(fit) && fit.spectra ? { ...fit, spectra: fit.spectra, unit: entry?.unit } : null;
  div.parentElement?.toggleAttribute("hidden", !found);
  return found;
}

/**
 * The feature's spectrum at its height in a sample, beside all that the detector saw there.
 * @param {Chart} div @param {number} sample @param {number} feature
 */
export async function showSpectrum(div, sample, feature) {
  const fit = await readSpectralFit(div, sample, study.features.channel[feature]);
  if (!fit) return;
  const j = measurement(feature, sample)?.component ?? -1;
  const component = componentsOf(fit)[j];
  const height = component?.values.reduce((top, value) => Math.max(top, value), 0);
  if (!height) return explain(div, "This sample has no peak of this feature.");
  const x = Array.from(fit.spectra.wavelength);
  const seen = spectrumAt(fit.spectra, component.start + component.values.indexOf(height));
  const fitted = Array.from(fit.spectra.peaks[j], (value) => height * value);
  const purity = fit.spectra.purity[j];
  const name = missing(purity) ? "This feature" : `This feature, purity ${purity.toFixed(3)}`;
  const fill = { name, fill: "tozeroy", fillcolor: translucent(tint(feature), 0.3), hoverinfo: "x+y" };
  const data = [
    line({ x, y: fitted }, tint(feature), 2, fill),
    line({ x, y: seen }, study.colours.ink, 1.2, { name: "Signal at its apex", hoverinfo: "x+y" }),
  ];
  await draw(div, data, {
    about: [study.features.label[feature], `Spectrum in sample ${study.samples.name[sample]}`],
    showlegend: true,
    xaxis: axis("Wavelength (nm)"),
    yaxis: axis(withUnit("Absorbance", fit.unit)),
  });
}

/**
 * The run's absorbance, and beneath it the residual, each against time and wavelength.
 * @param {Chart} div @param {number} sample @param {string} channel
 */
export async function showMap(div, sample, channel) {
  const fit = await readSpectralFit(div, sample, channel);
  if (!fit) return;
  const { time, signal, spectra, unit } = fit;
  const components = componentsOf(fit);
  /** @param {string} title @param {number} y */
  const bar = (title, y) => ({
    title: { text: literal(withUnit(title, unit)), side: "right" },
    y,
    len: 0.48,
    thickness: 12,
  });

  /** @param {Span} range */
  function build(range) {
    const places = range.map((at) => bisect(time, at));
    const points = thin(indices(time.length), signal, places, MAP_COLUMNS / 2).x;
    const map = {
      type: "heatmap",
      x: points.map((i) => time[i]),
      y: Array.from(spectra.wavelength),
      transpose: true,
      hovertemplate: "%{x:.3f} min, %{y} nm: %{z:.3g}<extra></extra>",
    };
    const residual = points.map((i) => residualAt(spectra, components, i));
    const data = [
      {
        ...map,
        z: points.map((i) => spectrumAt(spectra, i)),
        colorscale: "Viridis",
        colorbar: bar("Absorbance", 0.76),
      },
      { ...map, z: residual, colorscale: EITHER_SIGN, zmid: 0, yaxis: "y2", colorbar: bar("Residual", 0.24) },
    ];
    const layout = {
      about: ["Absorbance by time and wavelength", `Sample ${study.samples.name[sample]}`],
      xaxis: axis("Retention time in this sample (min)", { anchor: "y2" }),
      yaxis: axis("Wavelength (nm)", { domain: [0.53, 1] }),
      yaxis2: axis("Wavelength (nm)", { domain: [0, 0.47], matches: "y" }),
    };
    return { data, layout };
  }
  await drawOverTime(div, ends(time), ends(time), build);
}
