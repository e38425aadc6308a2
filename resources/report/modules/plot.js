// The look and behaviour that the page's Plotly charts share.
import { indices } from "./arrays.js";
import { $, download } from "./dom.js";
import { study } from "./study.js";

/**
 * Plotly's layout, and `about`, the lines that head a saved chart. The first two name its file.
 * @typedef {Loose & {about: string[]}} Layout
 * @typedef {(point: Loose) => unknown} OnClick
 */

export const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" };
const HEADING_PIXELS = 20;
/** A saved chart is wide enough for its heading. */
const LEAST_SAVED_WIDTH = 700;
/** File systems allow 255 bytes, and a letter may take three. */
const LONGEST_FILE_NAME = 80;

/** Plotly reads tags in its labels, so every name passes through here. @param {string} text */
export const literal = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** @param {string} text */
export const brief = (text, limit = 28) =>
  literal(text.length > limit ? `${text.slice(0, limit / 2)}…${text.slice(1 - limit / 2)}` : text);

/** A y axis's title, on as many lines as a chart's height needs. @param {string} text */
export const upright = (text) => (text.match(/\S.{0,39}(?=\s|$)|\S+/g) ?? []).map(literal).join("<br>");

/** The red, green and blue of a colour. @param {string} hex */
export const primaries = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));

/** @param {string} hex @param {number} opacity */
export const translucent = (hex, opacity) => `rgba(${primaries(hex)},${opacity})`;

/** The colour that a feature has in every run. @param {number} feature */
export const tint = (feature) => study.colours.tints[feature % study.colours.tints.length];

/** @param {string} title @param {Loose} more @returns {Loose} */
export const axis = (title, more = {}) => ({
  title: { text: literal(title), standoff: 8 },
  automargin: true,
  showgrid: false,
  zeroline: false,
  showline: true,
  linecolor: study.colours.grey,
  ticks: "outside",
  ticklen: 4,
  tickcolor: study.colours.grey,
  exponentformat: "power",
  minexponent: 6,
  ...more,
});

/**
 * An axis with one named tick for each of `names`, at 0, 1, 2 and so on.
 * @param {string} title @param {string[]} names @param {Loose} more
 */
export const namedAxis = (title, names, more = {}) =>
  axis(title, { tickvals: indices(names.length), ticktext: names.map((name) => brief(name)), ...more });

/** @param {Loose} points @param {string} colour @param {number} width @param {Loose} more @returns {Loose} */
export const line = (points, colour, width, more = {}) => ({
  ...points,
  mode: "lines",
  line: { color: colour, width },
  hoverinfo: "skip",
  ...more,
});

/**
 * An entry of the legend that shows and hides the traces of its `legendgroup`.
 * @param {string} name @param {string} colour @param {string} legendgroup
 */
export const legendEntry = (name, colour, legendgroup) =>
  line({ x: [null], y: [null] }, colour, 3, { name: brief(name), legendgroup });

/** A title, with the channel if the study has several. @param {string} title @param {string} channel */
export const inChannel = (title, channel) => {
  if (study.isTargeted) return `${title}, ${study.channelLabels[study.channels.indexOf(channel)]}`;
  return study.channels.length > 1 ? `${title}, channel ${channel}` : title;
};

/** Replace a chart by a sentence. @param {Chart} div @param {string} text */
export function explain(div, text) {
  Plotly.purge(div);
  div.classList.add("empty");
  div.textContent = text;
}

/** Save the view as SVG, under a heading that says what the page says around it. @param {Chart} div */
async function saveChart(div) {
  const { about = [], layout } = div;
  const [first, ...rest] = [...about, $("study-name").textContent].filter(Boolean).map(literal);
  const room = HEADING_PIXELS * (rest.length + 2);
  const height = div.clientHeight + room;
  const text = [`<b>${first}</b>`, ...rest].join("<br>");
  const title = { text, font: { size: 13 }, x: 0.01, y: 1 - HEADING_PIXELS / height, yanchor: "top" };
  const headed = { ...layout, title, margin: { ...layout.margin, t: layout.margin.t + room } };
  const size = { width: Math.max(div.clientWidth, LEAST_SAVED_WIDTH), height };
  const picture = await Plotly.toImage({ data: div.data, layout: headed }, { format: "svg", ...size });
  const parts = about.slice(0, 2).map((part) => [...part.replace(/[^\p{L}\p{N}.+-]+/gu, "_")]);
  const share = parts.every((part) => part.every((letter) => letter < "\x80")) ? 1 : 0.5;
  const name = parts.map((part) => part.slice(0, share * LONGEST_FILE_NAME).join("")).join("_");
  download(picture, `${name.replace(/_+/g, "_").replace(/^[_.]+|[_.]+$/g, "")}.svg`);
}

/**
 * Draw or redraw a chart. `onClick` gets the clicked point, if that carries `customdata`, or a peak's label.
 * @param {Chart} div @param {Loose[]} data @param {Layout} layout @param {OnClick} [onClick]
 */
export async function draw(div, data, { about, ...layout }, onClick) {
  if (div.classList.contains("empty")) div.replaceChildren();
  div.classList.remove("empty");
  div.about = about;
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: study.colours.ink },
    margin: { l: 64, r: 16, t: 34, b: 46 },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", font: { color: study.colours.ink }, align: "left" },
    legend: { ...LEGEND },
    modebar: { uirevision: true, bgcolor: "transparent" },
  };
  const save = { name: "save", title: "Save as SVG", icon: Plotly.Icons.camera, click: saveChart };
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d", save]],
  };
  await Plotly.react(div, data, { ...look, ...layout }, config);
  div.removeAllListeners("plotly_click");
  div.on("plotly_click", ({ points: [point] }) => point.customdata !== undefined && onClick?.(point));
  div.removeAllListeners("plotly_clickannotation");
  div.on("plotly_clickannotation", ({ annotation }) => onClick?.({ customdata: Number(annotation.name) }));
}

/**
 * A chart over time that holds only the points on view, and is built anew at each zoom.
 * The signal axis fits the view unless the reader sets its `height`.
 * @param {Chart} div @param {Span} whole @param {Span} range
 * @param {(range: Span) => {data: Loose[], layout: Layout}} build @param {OnClick} [onClick] @param {Span} [height]
 */
export async function drawOverTime(div, whole, range, build, onClick, height) {
  div.range = range;
  const { data, layout } = build(range);
  layout.xaxis.range = [...range];
  if (height) layout.yaxis.range = height;
  await draw(div, data, layout, onClick);
  div.removeAllListeners("plotly_relayout");
  div.on("plotly_relayout", (change) => {
    const changed = (/** @type {string} */ name) => `${name}.range[0]` in change || change[`${name}.range`];
    if (change["xaxis.autorange"]) drawOverTime(div, whole, whole, build, onClick);
    else if (changed("xaxis")) {
      const kept = changed("yaxis") ? [...div.layout.yaxis.range] : undefined;
      drawOverTime(div, whole, [...div.layout.xaxis.range], build, onClick, kept);
    }
  });
}
