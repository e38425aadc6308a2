// The elements of report.html.j2 that have a type of their own, and the part of Plotly that the page uses.

/** Plotly checks its traces, layouts and events itself. */
// biome-ignore lint/suspicious/noExplicitAny: Plotly's options are too many to declare.
type Loose = Record<string, any>;

/** The first and last value of an axis. */
type Span = number[];

/** A line's points. */
interface Points {
  x: Float64Array | number[];
  y: Float64Array | number[];
}

interface Chart extends HTMLElement {
  /** Plotly sets these once it has drawn. */
  data?: Loose[];
  layout: Loose;
  on(name: string, listener: (event: Loose) => void): void;
  removeAllListeners(name: string): void;
  /** The times on view, and what the chart shows in words. */
  range?: Span;
  about?: string[];
}

declare const Plotly: {
  Icons: Loose;
  react(div: Chart, data: Loose[], layout: Loose, config: Loose): Promise<unknown>;
  purge(div: Chart): void;
  toImage(figure: Chart | Loose, options: Loose): Promise<string>;
};

type ChartId =
  | "overlay"
  | "groups"
  | "fit"
  | "spectrum"
  | "mass-spectrum"
  | "main-ions"
  | "pca"
  | "volcano"
  | "heat"
  | "curve"
  | "curve-errors"
  | "whole-fit"
  | "map"
  | "warps"
  | "edit-chart"
  | `sequence-${string}`;
type SelectId =
  | "comparison"
  | "overlay-channel"
  | "overlay-clock"
  | "fit-sample"
  | "grid-order"
  | "volcano-pair"
  | "sample-channel"
  | "sample-choice"
  | `edit-${"channel" | "sample" | "drag" | "action"}`;
type InputId = "overlay-split" | "overlay-all" | "grid-scale" | `edit-${"from" | "to" | "alone" | "name" | "reason"}`;
type ButtonId = "print-one" | "print-all";

type ElementOf<Id> = Id extends ChartId
  ? Chart
  : Id extends SelectId
    ? HTMLSelectElement
    : Id extends InputId
      ? HTMLInputElement
      : Id extends ButtonId
        ? HTMLButtonElement
        : HTMLElement;
