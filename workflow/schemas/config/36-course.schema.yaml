properties:
  course:
    description: A time course, or any other course along a column of numbers. Each compound's amount, or else its quantity, is fitted in each series.
    type: object
    additionalProperties: false
    properties:
      along:
        description: The sheet column of numbers to follow. Without it, no course is fitted.
        examples: [time_h]
        type: [string, "null"]
        default: null
      series:
        description: The sheet column that names the flask, reaction or subject. Each of its levels gets a line.
        type: string
        default: group
      model:
        description: The curve that each series is fitted with.
        enum: [linear, exponential, logistic]
        default: linear
