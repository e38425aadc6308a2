properties:
  preprocess:
    description: Smoothing and the baseline. Start with no settings here or in `detect`, `align` and `fit`, and look at the fits in the report. A changed setting reruns only the stages that depend on it.
    type: object
    additionalProperties: false
    properties:
      peak_width:
        description: Typical full width at half height, in minutes. Estimated from each trace by default. Set it if `peak_width_min` in `results/provenance.json` is far from your peaks' width.
        examples: [0.1]
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      smoothing:
        description: Width of the smoothing window for detection, in minutes. The default is a fifth of the peak width.
        examples: [0.02]
        type: [number, "null"]
        minimum: 0
        default: null
      baseline:
        description: The pybaselines method that carries the baseline beneath clusters longer than half of `baseline_window`. Elsewhere the baseline does not depend on it.
        enum: [psalsa, arpls, snip, rolling_ball]
        default: psalsa
      baseline_window:
        description: The shortest stretch over which the baseline may bend beneath a cluster, in minutes. The default is 40 peak widths. Raise it if the baseline climbs into a long cluster; lower it if it misses a bend there.
        examples: [4]
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      invert:
        description: Whether to turn every trace's signal over, for a detector whose peaks point downwards. Otherwise negative peaks are bridged and not measured.
        type: boolean
        default: false
  detect:
    description: Finding peaks in each trace.
    type: object
    additionalProperties: false
    properties:
      method:
        description: "`prominence` finds apexes and shoulders; `spline` finds peaks between the inflection points of a smoothing spline."
        enum: [prominence, spline]
        default: prominence
      prominence:
        description: How far a peak must stand out, in multiples of the local noise. Try 4 if small real peaks are missing beside larger ones, and 12 if many features are ripples of the baseline.
        type: number
        exclusiveMinimum: 0
        default: 6
      shoulders:
        description: Whether the `prominence` method also searches the curvature for shoulders. Turn it off if one compound is still two features without `fit.hidden_peaks`.
        type: boolean
        default: true
  align:
    description: Warping traces onto a reference.
    type: object
    additionalProperties: false
    properties:
      method:
        description: Correlation optimised warping, or none. If single standards are flagged `ambiguous_match`, list them in `standards` or add a mixture to the sequence; use `none` if you know that nothing drifted.
        enum: [cow, none]
        default: cow
      reference:
        description: The sample to align to. The default has the highest similarity index among the traces that hold most compounds.
        examples: [control_1]
        type: [string, "null"]
        default: null
      within:
        description: A sheet column. Samples are aligned within its levels first, then the levels to each other. Use it if groups differ too much to align to one reference.
        examples: [group]
        type: [string, "null"]
        default: null
      max_shift:
        description: The largest shift allowed, in minutes. The default is a twelfth of the run.
        examples: [0.5]
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      segment:
        description: Segment length in minutes. Chosen by the warping effect by default.
        examples: [1]
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
      slack:
        description: How far a segment may stretch, in minutes. Chosen by the warping effect by default.
        examples: [0.1]
        type: [number, "null"]
        exclusiveMinimum: 0
        default: null
  fit:
    description: Measuring the peaks.
    type: object
    additionalProperties: false
    properties:
      method:
        description: "`study` divides each cluster's integral by that cluster's shape, which is learned from all runs; `emg` fits each trace alone with exponentially modified Gaussians; `valley` drops a line at each valley, as instrument software does."
        enum: [study, emg, valley]
        default: study
      detection_limit:
        description: A peak is `not_detected` unless its area exceeds this many times the error from noise alone. One that shows no apex or shoulder must exceed this many times its own standard error.
        type: number
        exclusiveMinimum: 0
        default: 3
      hidden_peaks:
        description: Whether `study` may add a compound that shows no apex or shoulder in any run. That takes at least four runs. Turn it off if one compound is two features and no trace shows two peaks.
        type: boolean
        default: true
      panel:
        description: The most traces that shapes and features are learned from. Try 64 or more if a compound of a few samples is `not_detected` where you can see it. Time and memory grow with it.
        type: integer
        minimum: 1
        default: 32
