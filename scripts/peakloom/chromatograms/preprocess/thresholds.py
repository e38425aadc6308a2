"""The thresholds that the steps of preprocessing and detection share."""

# Standard deviations. The first is enough where one place is asked about. Normal noise passes the
# second about once in a few thousand widths, and never the third. Noise with heavy tails, as from
# droplets, reaches the fourth on bare baseline and the fifth on a peak's top.
BEYOND_CHANCE = 3
SIGNIFICANT = 4.5
SURE = 6.0
CLEAR = 8.0
CERTAIN = 12.0

# Shares of a peak's height or area.
SLIGHT = 0.01  # a level that is wrong by this is within a baseline's own error
NEGLIGIBLE = 0.02  # two sound integrations differ by this
SMALL = 0.2  # a lower peak gains more from its neighbour's tail than it loses to it

FLAT_TOP = 3  # points: two may be level by chance, on either side of an apex
TIE = 1e-6  # of a level: two values that differ by less may differ only by rounding
BROAD = 5  # times as wide as the typical peak: a column does not make both at once
