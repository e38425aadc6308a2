// Principal components, the volcano plot and the heat map.
import { indices } from "./arrays.js";
import { $, offer, pause } from "./dom.js";
import { visitFeature, visitSample } from "./navigation.js";
import { axis, brief, draw, explain, literal, namedAxis, translucent } from "./plot.js";
import { grouping, study } from "./study.js";
import { format, P_BOUND } from "./text.js";

const SYMBOLS = ["circle", "square", "diamond", "triangle-up", "triangle-down", "cross", "x"];
const MOST_GREY_POINTS = 5000;
const HEAT_COLOURS = ["#053061", "#4393c3", "#f7f7f7", "#d6604d", "#67001f"];

/** @param {number} shown @param {number} all @param {string} which */
const ofAll = (shown, all, which) =>
  shown < all ? `${shown} of the ${all} features that vary, ${which}` : `the ${all} features that vary`;

/** Show or hide a chart with its heading and caption. @param {Chart} div @param {boolean} shown */
const showPanel = (div, shown) => div.parentElement?.toggleAttribute("hidden", !shown);

async function showPca() {
  const { pca } = study;
  showPanel($("pca"), pca !== null);
  if (!pca) return;
  const { levels, level, by } = grouping();
  const many = pca.samples.length > 100;
  const data = levels.map(({ name, colour }, k) => {
    const members = indices(pca.samples.length).filter((i) => level[pca.samples[i]] === k);
    return {
      x: members.map((i) => pca.x[i]),
      y: members.map((i) => pca.y[i]),
      customdata: members.map((i) => pca.samples[i]),
      text: members.map((i) => literal(study.samples.name[pca.samples[i]])),
      hoverinfo: "text",
      mode: "markers",
      name: brief(name),
      marker: {
        color: translucent(colour, many ? 0.6 : 0.9),
        size: many ? 6 : 10,
        symbol: SYMBOLS[k % SYMBOLS.length],
      },
    };
  });
  /** @param {number} k */
  const title = (k) => `PC${k + 1} (${(100 * pca.explained[k]).toFixed(1)} % of variance)`;
  const zero = { zeroline: true, zerolinecolor: study.colours.faint };
  const caption = `Standardised log quantities of ${ofAll(pca.features, pca.eligible, "the largest")}.`;
  const layout = {
    about: ["Principal components", `Coloured by ${by}`, caption],
    xaxis: axis(title(0), zero),
    yaxis: axis(title(1), zero),
    showlegend: levels.length <= 13,
  };
  $("pca-caption").textContent = caption;
  await draw($("pca"), data, layout, (point) => visitSample(point.customdata));
}

async function showVolcano() {
  const { pairs, test, name } = grouping();
  const pair = pairs[$("volcano-pair").selectedIndex];
  const placed = pair ? indices(pair.p.length).filter((f) => pair.fold[f] > 0 && pair.p[f] >= 0) : [];
  // The menu of pairs stays within reach if another pair has something to show.
  showPanel(
    $("volcano"),
    pairs.some(({ fold, p }) => fold.some((value, f) => value > 0 && p[f] >= 0)),
  );
  $("volcano-caption").textContent = "";
  if (!placed.length) return explain($("volcano"), "These two groups could not be compared.");
  const { palette, grey, faint } = study.colours;
  /** @param {number} f */
  const kind = (f) => (!pair.significant[f] ? 0 : pair.fold[f] < 1 || pair.side[f] < 0 ? 1 : 2);
  /** @param {number} f */
  const fold = (f) => literal(pair.bounds[f] ?? format(pair.fold[f], { digits: 3 }));
  const colours = [grey, palette[0], palette[1]];
  const data = ["Not significant", "Lower", "Higher"].map((title, k) => {
    const members = placed.filter((f) => kind(f) === k);
    return {
      x: members.map((f) => Math.log2(pair.fold[f])),
      y: members.map((f) => -Math.log10(Math.max(pair.p[f], P_BOUND))),
      customdata: members,
      text: members.map((f) => `${literal(study.features.label[f])}<br>fold change ${fold(f)}`),
      hoverinfo: "text",
      mode: "markers",
      name: `${title} (${members.length})`,
      marker: {
        color: translucent(colours[k], k ? 0.9 : 0.55),
        size: placed.length > 500 ? 4 : 8,
        symbol: members.map((f) => ["triangle-left", "circle", "triangle-right"][pair.side[f] + 1]),
        maxdisplayed: k ? 0 : MOST_GREY_POINTS,
      },
    };
  });
  const reach = placed.reduce((most, f) => Math.max(most, 1.1 * Math.abs(Math.log2(pair.fold[f]))), 1);
  const layout = {
    about: [`Volcano plot, ${pair.name}`, name],
    showlegend: true,
    xaxis: axis(`log₂ fold change, ${pair.name}`, { range: [-reach, reach], zeroline: true, zerolinecolor: faint }),
    yaxis: axis("−log₁₀ p", { rangemode: "tozero" }),
  };
  const lost = pair.p.length - placed.length;
  $("volcano-caption").textContent = [
    test.startsWith("Linear")
      ? "The p values come from the linear model."
      : "The p values come from post-hoc tests of ranks.",
    "Colour marks what is significant after correction.",
    pair.side.some(Boolean) ? "A triangle is a bound: one group lacks the feature." : "",
    lost ? `Features without a fold change or a p are not drawn (${lost}).` : "",
    data[0].x.length > MOST_GREY_POINTS ? `${MOST_GREY_POINTS} of the grey points are drawn.` : "",
  ].join(" ");
  await draw($("volcano"), data, layout, (point) => visitFeature(point.customdata));
}

async function showHeat() {
  const { heat } = study;
  const div = $("heat");
  showPanel(div, heat !== null);
  if (!heat) return;
  const { levels, level, by } = grouping();
  const width = heat.features.length;
  const rows = indices(heat.samples.length).sort((a, b) => level[heat.samples[a]] - level[heat.samples[b]]);
  const samples = rows.map((row) => heat.samples[row]);
  const groups = samples.map((sample) => level[sample]);
  const blocks = levels
    .map((entry, k) => ({ ...entry, from: groups.indexOf(k), to: groups.lastIndexOf(k) }))
    .filter(({ from }) => from >= 0);
  const names = samples.map((sample) => study.samples.name[sample]);
  const labels = heat.features.map((f) => literal(study.features.label[f]));
  const cells = {
    type: "heatmap",
    z: rows.map((row) => Array.from(heat.z.subarray(row * width, (row + 1) * width))),
    text: names.map((name) => labels.map((label) => `${literal(name)}<br>${label}`)),
    customdata: rows.map(() => heat.features),
    hovertemplate: "%{text}<br>z = %{z:.1f}<extra></extra>",
    zmin: -heat.limit,
    zmax: heat.limit,
    colorscale: HEAT_COLOURS.map((colour, k) => [k / (HEAT_COLOURS.length - 1), colour]),
    colorbar: { title: { text: "z" }, thickness: 12, outlinewidth: 0, len: 140, lenmode: "pixels" },
  };
  const bare = { showline: false, ticks: "" };
  const groupNames = blocks.map(({ name }) => name);
  const middles = { ...bare, tickvals: blocks.map(({ from, to }) => (from + to) / 2) };
  const yaxis = names.length <= 40 ? namedAxis("", names, bare) : namedAxis("", groupNames, middles);
  const bar = { type: "rect", xref: "paper", xsizemode: "pixel", xanchor: 0, x0: -10, x1: -3, line: { width: 0 } };
  div.style.height = `${Math.min(Math.max(130 + 17 * names.length, 260), 600)}px`;
  const features = heat.features.map((f) => study.features.name[f]);
  const which = study.comparisons[0].columns.length ? "those that differ most clearly" : "the largest";
  const caption = `Log quantities of ${ofAll(width, heat.eligible, which)}, as standard scores (z).`;
  const layout = {
    about: ["Heat map", `Samples by ${by}`, caption],
    margin: { l: 64, r: 16, t: 24, b: 46 },
    shapes: blocks.map(({ from, to, colour }) => ({ ...bar, y0: from - 0.5, y1: to + 0.5, fillcolor: colour })),
    xaxis: namedAxis("Features, in order of elution", features, { ...bare, tickangle: -90, tickfont: { size: 9 } }),
    yaxis: { ...yaxis, range: [names.length - 0.5, -0.5], ticklabelstandoff: 12 },
  };
  $("heat-caption").textContent = `${caption} Click a cell to see its fit.`;
  await draw(div, [cells], layout, (point) => visitFeature(point.customdata, { sample: samples[point.y] }));
}

export async function showPatterns() {
  const pairs = grouping().pairs.map((pair) => pair.name);
  offer($("volcano-pair"), pairs, showVolcano);
  for (const show of [showVolcano, showPca, showHeat]) await pause().then(show);
}
