properties:
  normalise:
    description: "`none`, `total_area`, `pqn`, `drift`, `{internal_standard: COMPOUND}` or `{column: SHEET_COLUMN}`. A list applies several."
    examples: [pqn]
    anyOf:
      - enum: [none, total_area, pqn, drift]
      - &normaliser
        type: object
        properties:
          internal_standard: {type: string}
          column: {type: string}
        additionalProperties: false
        minProperties: 1
        maxProperties: 1
      - type: array
        items:
          anyOf:
            - enum: [none, total_area, pqn, drift]
            - *normaliser
    default: none
  compounds:
    description: A table of `compound`, `rt` and `tolerance`, in minutes, that names features. It may add `channel`, `mz`, `ppm`, `main`, `internal_standard`, `response_factor`, `class` and `retention_index`. In a chromatogram, each compound names the largest feature in its window, and gets a row in every sample.
    examples: [compounds.tsv]
    type: [string, "null"]
    default: null
  standards:
    description: A table of `sample`, `compound` and `amount` for calibration. It may add `unit`, and the nominal amounts of QC runs. It also tells the matching which compounds a standard holds.
    examples: [standards.tsv]
    type: [string, "null"]
    default: null
  limits:
    description: A table of `compound`, `measure`, `min` and `max` that the study must meet to pass. It may add `role`, `group`, `channel` and `threshold`.
    examples: [limits.tsv]
    type: [string, "null"]
    default: null
  quantify:
    description: Calibration, blanks, the injection front and the wash.
    type: object
    additionalProperties: false
    properties:
      calibration:
        description: The calibration curve. `power` suits aerosol and light-scattering detectors.
        enum: [linear, quadratic, power]
        default: linear
      weights:
        description: Weights of the standards in a linear or quadratic curve. `auto` weights them where their scatter grows with the amount. With any other, the intervals trust your choice.
        enum: [auto, none, 1/x, 1/x2]
        default: auto
      blank_ratio:
        description: A feature is background unless some group's median area is this many times the blanks' mean.
        type: number
        exclusiveMinimum: 0
        default: 3
      background:
        description: What becomes of background. `exclude` leaves it out of totals, `pqn`, area %, tests and findings, unless `compounds` names it. `keep` only marks it. `subtract` takes the blanks' mean off every area, with its error.
        enum: [exclude, keep, subtract]
        default: exclude
      ion_ratio_tolerance:
        description: How far a qualifier's ratio may lie from the standards', in per cent of that, before the area is flagged `ion_ratio`.
        type: number
        exclusiveMinimum: 0
        default: 30
      front:
        description: The time in minutes at which the injection front ends. `total_area` and `pqn` leave out the features up to it, unless `compounds` names them. `auto` looks for it in the traces.
        anyOf:
          - enum: [auto, none]
          - {type: number, minimum: 0}
        default: auto
      wash:
        description: The time in minutes at which the wash starts. The features from then on are treated like those of the front.
        anyOf:
          - enum: [auto, none]
          - {type: number, exclusiveMinimum: 0}
        default: auto
