"""What to do about each flag. The tutorial has the same advice as a table."""

LOOK = "Look at these fits."
PEAK_REMEDIES = {
    "unresolved": "Add samples in which their ratio differs, or separate them better.",
    "poor_fit": "Check the baseline and the neighbours in these fits.",
    "clipped": "Dilute, and inject again.",
    "ambiguous_match": "List `compounds` and `standards`, or add a mixture to the sequence.",
    "integrated": "Trust such an area only if the peak is resolved.",
    "truncated": "Widen `time_range`, or record for longer.",
    "broad": "Run the targets `clusters` and `fpca`, or check a spectrum.",
    "impure": "Look at the run's map, or its main ions. Add samples in which the mixture differs.",
    "ion_ratio": "Look at its transitions in that run for another substance.",
    "edited": "The report's Edits section has each reason and effect.",
}
SAMPLE_REMEDIES = {
    "Alignment": "Check in the chromatogram that the right peaks were matched.",
    "Samples": "Look at the trace, and give a failed run the role `exclude`.",
}
AMOUNT_REMEDIES = {
    "above_range": "Dilute, or add a higher standard.",
    "below_range": "Add a lower standard.",
    "below_loq": "Report as below that limit, or inject more.",
    "below_lod": "Report as not detected, or inject more.",
    "poor_curve": "Check the standards, or try another quantify.calibration.",
    "off_curve": "Dilute, or add standards around that response.",
}
