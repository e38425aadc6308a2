properties:
  samples:
    description: The sample sheet.
    examples: [samples.tsv]
    type: string
  analyses:
    description: The analyses to add, of retention, clusters, fpca and shape. A target on the command line adds one for that run. Where this is unset, those that have a folder in `results/` are kept current.
    examples: [[retention, shape]]
    type: [array, "null"]
    items: {enum: [retention, clusters, fpca, shape]}
    default: null
  time_range:
    description: "`[from, to]` in minutes. The default is the whole run. The baseline is drawn on the whole run, so the range need only hold the peaks. For MS scans and transitions, leave some baseline on both sides."
    examples: [[2, 30]]
    type: [array, "null"]
    items: {type: number}
    minItems: 2
    maxItems: 2
    default: null
  channels:
    description: Wavelengths or detector names to analyse, for files that hold several.
    examples: [[254, 280]]
    type: [array, "null"]
    items: {type: [string, number]}
    default: null
  spectra:
    description: "The first and last wavelength in nm of the diode-array spectra to fit. Files that hold only spectra need no setting, and are fitted from 210 nm. Areas are given at the first of `channels`, or else at each compound's maximum."
    examples: [[220, 400]]
    type: [array, "null"]
    items: {type: number, exclusiveMinimum: 0}
    minItems: 2
    maxItems: 2
    default: null
  time_unit:
    description: The unit of time in files that do not state it.
    enum: [min, s, ms]
    default: min
  flow_rate:
    description: The flow in mL/min, for files whose axis is a volume. It overrides the flow that a file states. With it, each feature has a `volume`.
    examples: [0.5]
    type: [number, "null"]
    exclusiveMinimum: 0
    default: null
  on_bad_sample:
    description: Whether an unreadable sample stops the study or is left out of it.
    enum: [stop, skip]
    default: stop
  batch_size:
    description: The most samples that one job takes. It changes no result.
    type: integer
    minimum: 1
    default: 400
