properties:
  compare:
    description: Group comparisons.
    type: object
    additionalProperties: false
    properties:
      by: &by
        description: The sheet column whose levels are compared.
        type: string
        default: group
      reference: &reference
        description: The level that fold changes are taken against. The default is the first in sorted order.
        examples: [control]
        type: [string, "null"]
        default: null
      factors: &factors
        description: Further sheet columns that enter the linear model as categories.
        examples: [[batch]]
        type: array
        items: {type: string}
        default: []
      covariates: &covariates
        description: Sheet columns that enter the linear model as numbers.
        examples: [[age]]
        type: array
        items: {type: string}
        default: []
      interactions: &interactions
        description: Whether the linear model holds the interactions of `by` and `factors`.
        type: boolean
        default: false
      further:
        description: "More comparisons, such as `[{by: treatment, within: variety}]`. Each takes the five keys above, and `within`, a column whose levels are analysed apart."
        examples: [[{by: treatment, within: variety}]]
        type: array
        items:
          type: object
          additionalProperties: false
          properties:
            by: *by
            within:
              description: A sheet column whose levels are analysed apart.
              examples: [variety]
              type: [string, "null"]
              default: null
            reference: *reference
            factors: *factors
            covariates: *covariates
            interactions: *interactions
        default: []
      replicates:
        description: The sheet column that names what each run is a technical replicate of. The default is `replicate_of`, if the sheet has it.
        examples: [specimen]
        type: [string, "null"]
        default: null
      not_detected:
        description: How `not_detected` values enter the rank tests. Those below nine in ten detected values are `tied`; or each is its best `estimate`; or each is `zero`.
        enum: [tied, estimate, zero]
        default: tied
      posthoc:
        description: The test for pairs of groups.
        enum: [dunn, conover, mann_whitney]
        default: dunn
      distance:
        description: How unlike two profiles are, for PERMANOVA. `bray_curtis` weighs each feature by its size. `euclidean` weighs all alike, on standardised log quantities.
        enum: [bray_curtis, euclidean]
        default: bray_curtis
      correction:
        description: The correction for multiple tests.
        enum: [benjamini_hochberg, holm, bonferroni]
        default: benjamini_hochberg
      alpha:
        description: A corrected p value below this is called significant.
        type: number
        exclusiveMinimum: 0
        exclusiveMaximum: 1
        default: 0.05
