// What peakloom.report puts into the page. tests/report/test_payload.py checks real payloads against this.
//
// A feature or a sample is always given by its row. Every NumPy array arrives as a Float64Array, with
// NaN for a missing value, and with 0 and 1 for false and true. Times are in minutes.

export type Cell = string | number | boolean | null | undefined;

/** A column of a table. */
export interface Column {
  title: string;
  values: Float64Array | Cell[];
  /** Its meaning, shown when the reader points at the heading. */
  tip?: string;
  /** Numbers have so many significant digits, unless `decimals` is given. */
  digits?: number;
  decimals?: number;
  /** By row, text to show in place of the value. */
  texts?: Record<number, string>;
  /** A search finds its values by fewer digits than are shown. */
  near?: boolean;
  /** It holds warnings. */
  caution?: boolean;
  /** It is text, but is set like numbers. */
  right?: boolean;
}

/** The parcel `study`. */
export interface Study {
  colours: { palette: string[]; tints: string[]; ink: string; grey: string; faint: string; alert: string };
  units: { area: string; height: string };
  /** By the name of a measurement's figure. */
  meanings: Record<string, string>;
  quantityLabel: string;
  isMs: boolean;
  /** In mL/min, if the study has one. */
  flowRate: number | null;
  /** By feature, in a deconvolved study. */
  massSpectra: MassSpectrum[] | null;
  channels: string[];
  /** What the page shows first. The sample is the first that is no standard, blank or QC run. */
  opening: { channel: string; feature: number; sample: number | null };
  /** What to call each channel. In a targeted study, a transition goes by its compounds. */
  channelLabels: string[];
  isTargeted: boolean;
  samples: Samples;
  features: Features;
  values: Values;
  traces: TraceEntry[];
  /** For each warp in turn, its shift at so many even steps over the trace's span. */
  warps: { points: number; shifts: Float64Array };
  /** The first one leads. */
  comparisons: Comparison[];
  heat: Heat | null;
  pca: Pca | null;
  sequence: Sequence | null;
  /** `columns` is the table of curves, and `overview` that of all amounts. */
  calibration: { curves: Curve[]; columns: Column[]; overview: Column[] };
  editor: Editor;
  /** The tables of each optional section, by its name. */
  sectionTables: Record<string, Column[][]>;
}

/** The strongest ion has the intensity 999. */
export interface Sticks {
  mz: Float64Array;
  intensity: Float64Array;
}

export interface MassSpectrum extends Sticks {
  match: LibraryMatch | null;
}

export interface LibraryMatch extends Sticks {
  name: string;
  /** Its score, and its difference in retention index, in words. */
  figures: string;
}

export interface Samples {
  name: string[];
  outlier: boolean[];
  file: string[];
  /** The date, vial and method of each injection, as one line. */
  injection: string[];
  message: string[];
  /** How many were not skipped. */
  measured: number;
  columns: Column[];
}

export interface Features {
  id: string[];
  /** The compound, or else the id. */
  name: string[];
  /** The id, compound, time and channel. */
  label: string[];
  channel: string[];
  rt: Float64Array;
  width: Float64Array;
  /** The greatest in any sample. */
  height: Float64Array;
  /** Whether it counts towards a total. */
  retained: Float64Array;
  mz: number[] | null;
  wavelength: number[] | null;
  /** The table's columns before and after those of a comparison. */
  columns: Column[];
  remarks: Column[];
}

/** One sample's figures of one feature. They are named as in areas.parquet. */
export interface Figures {
  area: number;
  area_se: number;
  area_pct: number;
  rt: number;
  height: number;
  /** The peak's place among the components of its trace's fit, or -1. */
  component: number;
  /** Absent where it equals the area. */
  quantity?: number;
  amount?: number;
  amount_low?: number;
  amount_high?: number;
  relative_rt?: number;
  measured_width?: number;
  plates?: number;
  tailing?: number;
  resolution?: number;
  misfit_pct?: number;
  purity?: number;
}

export interface Values {
  /** Each feature's row in `columns`, or -1 if it was left out. */
  row: Float64Array;
  /** Matrices of rows by samples. `status` and the flags are places in the lists below, or -1. */
  columns: { [Name in keyof Figures]: Float64Array } & {
    status: Float64Array;
    flags: Float64Array;
    amount_flags?: Float64Array;
  };
  statuses: string[];
  flags: string[];
  amountFlags?: string[];
}

/** The trace itself is in the parcel `trace-N`, for the entry's place N, if the page had room for it. */
export interface TraceEntry {
  sample: number;
  channel: string;
  /** The first few turns represent the study. */
  turn: number;
  /** Its place in `Study.warps`, or -1. */
  warp: number;
  unit: string;
  /** Empty unless the injection has a file for each channel. */
  file: string;
  /** Its first and last time, on the study's clock. */
  span: [number, number];
}

/** A group, or all samples of a role. */
export interface Level {
  name: string;
  colour: string;
  compared: boolean;
  outside: boolean;
}

/** peakloom.report.views.View describes these. */
export interface Comparison {
  name: string;
  test: string;
  by: string;
  levels: Level[];
  level: Float64Array;
  p: Float64Array;
  q: Float64Array;
  significant: Float64Array;
  reason: string[];
  /** The features, most telling first. */
  order: Float64Array;
  pairs: Pair[];
  columns: Column[];
}

/** peakloom.report.views.Pair describes these. */
export interface Pair {
  name: string;
  a: string;
  b: string;
  fold: Float64Array;
  low: Float64Array;
  high: Float64Array;
  side: Float64Array;
  censored: Float64Array;
  p: Float64Array;
  adjusted: Float64Array;
  significant: Float64Array;
  reason: string[];
  /** By feature, the text of a fold change that is only a bound. */
  bounds: Record<number, string>;
}

export interface Heat {
  /** Standard scores, as samples by features, within plus and minus `limit`. */
  z: Float64Array;
  limit: number;
  samples: number[];
  features: number[];
  /** The number of features that these were chosen from. */
  eligible: number;
}

export interface Pca {
  x: Float64Array;
  y: Float64Array;
  explained: Float64Array;
  samples: number[];
  features: number;
  eligible: number;
}

/** Each figure has an array for each of `features`, with a value for each of `samples`. */
export interface Sequence {
  /** Whether `order` is the sheet's `run_order`, rather than its rows. */
  stated: boolean;
  order: Float64Array;
  samples: number[];
  features: number[];
  shift: Float64Array[];
  width: Float64Array[];
  plates: Float64Array[];
  qc: Float64Array[];
}

/** A calibration curve. `sample`, `used`, `amount`, `response` and `error_pct` follow its standards. */
export interface Curve {
  compound: string;
  feature: number;
  unit: string;
  equation: string;
  rSquared: number | null;
  xTitle: string;
  yTitle: string;
  amounts: Column[];
  line: { x: Float64Array; y: Float64Array };
  sample: string[];
  used: boolean[];
  amount: Float64Array;
  response: Float64Array;
  error_pct: Float64Array;
}

/** A row of a user's table, by column. */
export type Row = Record<string, string>;

export interface UserTable {
  /** Where in the study's folder it is to be saved, and whether the config says so already. */
  path: string;
  set: boolean;
  columns: string[];
  rows: Row[];
  /** Each row's line in the file. */
  lines: number[];
}

export interface Editor {
  edits: UserTable;
  compounds: UserTable;
  /** Each compound that the study's other files mention, and where. */
  needed: [string, string][];
  /** The tolerance of a mass whose row gives none. */
  ppm: number;
}

/** The parcel `trace-N`. `own` and `study` are the knots of its warp, on the two clocks. */
export interface Trace {
  time: Float64Array;
  signal: Float64Array;
  own?: Float64Array;
  study?: Float64Array;
}

/** Component j starts at point `first[j]`, and has the `values` from `offsets[j]` to `offsets[j + 1]`. */
export interface Fit extends Trace {
  baseline: Float64Array;
  values: Float64Array;
  first: Float64Array;
  offsets: Float64Array;
  /** The sum of the peak shapes, where that is not the sum of the components. */
  modelled?: Float64Array;
  spectra?: Spectra;
}

/** The absorbance is `scores` (factors by points) times `loadings` (factors by wavelengths). */
export interface Spectra {
  wavelength: Float64Array;
  scores: Float64Array[];
  loadings: Float64Array[];
  /** Each component's spectrum. */
  peaks: Float64Array[];
  purity: Float64Array;
}

/** The parcel `ion-N`, for feature N. Sample `sample[k]` has the points from `offsets[k]` to `offsets[k + 1]`. */
export interface Ions {
  /** In a deconvolved study a sample has a trace for each main ion, and this gives their masses. */
  mz?: number[];
  sample: number[];
  offsets: Float64Array;
  time: Float64Array;
  signal: Float64Array;
  fit?: Float64Array;
}
