"""What a feature may take from its neighbours in a run that does not show it."""

import numpy as np

from peakloom.chromatograms.fit.block import STEPS, Block
from peakloom.chromatograms.fit.hidden import DIVIDED
from peakloom.chromatograms.fit.least_squares import APEX, HEIGHT, PER_PEAK, draw_peaks
from peakloom.chromatograms.fit.misfit import BEYOND_CHANCE
from peakloom.chromatograms.fit.roles import Roles, hand_over
from peakloom.chromatograms.fit.widening import WIDER
from peakloom.core.trace import Bools, Floats

PROVEN = 2.5  # standard errors: a concealed peak that is lower than this takes nothing


def prove_concealed(block: Block, earlier: Floats) -> Block:
    """The fitted block, with no more of each concealed peak than this run bears out.

    `earlier` is what the block was made with.
    """
    level = draw_peaks(block.problem.detected_apex, block.peaks, block.shape)
    # A peak that is divided about evenly goes to the feature that other runs show alone.
    roles = hand_over(block.roles, level * (1 + _find_plain(block))[:, None])
    if roles is not block.roles:
        block = Block(block.stretch, block.cluster, earlier, roles)
        block.settle()
    block = _keep_plain_peaks_whole(block, earlier)
    if block.roles.is_concealed.any():
        _withhold_unproven(block)
    return block


def _find_hosts(block: Block) -> np.ndarray:
    """For each fitted peak, its detected peak, or the one beneath which it is concealed."""
    beneath = block.stretch.run.detected.start.searchsorted(block.peaks[:, APEX]) - 1
    return np.where(block.roles.is_detected, block.roles.detected, beneath.clip(0))


def _find_plain(block: Block) -> Bools:
    """Whether each fitted peak's host is resolved, and no wider than its feature is when alone.

    Spectra tell compounds apart whatever the shape, so no peak is plain where there are any.
    """
    run = block.stretch.run
    host = _find_hosts(block)
    narrow = block.roles.pick(block.cluster.narrow_widths[:, 0], 0)
    as_narrow = run.detected.width[host] / WIDER < narrow
    return np.asarray(run.is_clear[host] & as_narrow & (not run.spectra))


def _keep_plain_peaks_whole(block: Block, earlier: Floats) -> Block:
    """The block without what is concealed beneath plain peaks, unless that explains their shape.

    Two peaks follow any odd shape better than one does. A true pair leaves far less of the misfit,
    as in `hidden.py`.
    """
    roles = block.roles
    host = _find_hosts(block)
    takes = roles.is_concealed & (block.height > 0)
    doubted = roles.is_detected & _find_plain(block) & np.isin(host, host[takes])
    if not doubted.any():
        return block
    excess, chance = block.observe_misfits()[:2]
    left = excess - BEYOND_CHANCE * chance
    doubted &= left > 0
    if not doubted.any():
        return block
    kept = ~(takes & np.isin(host, host[doubted]))
    fewer = Roles(roles.role[kept], roles.member[kept], roles.detected[kept])
    whole = Block(block.stretch, block.cluster, earlier, fewer)
    whole.settle()
    explained = left[doubted] < DIVIDED**2 * whole.observe_misfits()[0, doubted[kept]]
    return block if explained.any() else whole


def _withhold_unproven(block: Block) -> None:
    """Shrink each concealed peak by the factor 1 - (PROVEN / z)^6, where z is its height over its
    error. That is nothing at all below `PROVEN`, and soon the whole, with no jump between."""
    heights = PER_PEAK * block.roles.is_concealed.nonzero()[0] + HEIGHT
    variance = block.reduce(hold_zeros=False).covariance[heights, heights]
    z = np.maximum(block.unknowns[heights] / np.sqrt(variance), PROVEN)
    factor = 1 - (PROVEN / z) ** 6
    free = block.problem.precision[heights].copy()
    block.problem.precision[heights] += (1 / np.maximum(factor, 1e-9) - 1) / variance
    block.descend(STEPS)
    proven = block.unknowns.copy()
    proven[heights[factor == 0]] = 0
    block.move_to(proven)
    block.problem.precision[heights] = free
