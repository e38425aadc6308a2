properties:
  report:
    description: The HTML report and the figures.
    type: object
    additionalProperties: false
    properties:
      size_mb:
        description: The size in megabytes that `report.html` keeps to. What does not fit is left out, and the page says so.
        type: number
        minimum: 10
        default: 24
      features:
        description: The compounds, classes or features that the figures of groups and courses and the heat map show, and that the volcano plot labels. Without any, they show the most telling.
        examples: [[caffeine, F012]]
        type: array
        items: {type: string}
        default: []
