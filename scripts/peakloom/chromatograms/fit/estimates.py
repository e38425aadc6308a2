"""What was estimated from the data in place of settings, for the record."""

import numpy as np

from peakloom.chromatograms.align.plan import Plan
from peakloom.chromatograms.fit.model import StudyModel


def estimates(plan: Plan, model: StudyModel) -> dict[str, str | float]:
    """Names that end in `_min` are in minutes."""
    found: dict[str, str | float] = {"peak_width_min": model.width}
    if plan.method != "none":
        found["reference"] = plan.reference.sample
        found["segment_min"] = plan.cow_params.segment
        found["slack_min"] = plan.cow_params.slack
        found["max_shift_min"] = plan.cow_params.max_shift
    if len(model):
        found["retention_components"] = model.features.retention.rank
        found["retention_scatter_min"] = float(np.median(model.features.retention.scatter))
    if learned := [cluster for cluster in model.clusters if cluster.covariance.size]:
        # The trend along the run cancels in the steps from one feature to the next.
        steps = np.diff(np.log(model.half_height_width))
        between_runs = [cluster.run_sd[1] for cluster in learned]
        found["shape"] = "learned"
        found["width_spread_between_compounds"] = float(
            np.sqrt(steps @ steps / max(2 * steps.size, 1))
        )
        found["width_spread_between_injections"] = float(np.median(between_runs))
    return {name: float(f"{v:.4g}") if isinstance(v, float) else v for name, v in found.items()}
