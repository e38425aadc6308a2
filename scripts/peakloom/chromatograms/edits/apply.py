"""Apply the edits to one trace's fit.

Of a new fit, only the neighbours of what was added or removed are taken. Every other peak keeps its
area to the last digit.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from peakloom.chromatograms.edits.pieces import Piece, divided, integrated, summed
from peakloom.chromatograms.edits.plan import Amended, PlacedEdit
from peakloom.chromatograms.edits.refit import Refit, fit_with_covariance, refit
from peakloom.chromatograms.edits.table import find_baseline
from peakloom.chromatograms.fit.measure import FitSettings, Located, match_run
from peakloom.chromatograms.fit.purity import with_purity
from peakloom.chromatograms.fit.status import mark_present
from peakloom.chromatograms.fit.stretches import MatchedRun
from peakloom.chromatograms.method.catalogue import entries_of
from peakloom.chromatograms.method.saved import ChannelMethod
from peakloom.core.peaks import Peaks, TraceFit
from peakloom.core.trace import Floats

RESOLVED = 1.5 / 1.18  # times their summed widths: two peaks at the pharmacopoeias' resolution 1.5
OWN_TAIL = 0.05  # of its height, where tailing is measured: lower, a tail is only background
UNCHANGED = 0.1  # standard errors: a neighbour that moves less keeps its area, and has no flag


class Change(NamedTuple):
    """What the edit on `line` did to an area. `entry` is -1 for a peak that the method lacks."""

    sample: str
    line: int
    entry: int
    before: float
    after: float


def apply_edits(
    sample: str,
    trace: Located,
    fit: TraceFit,
    method: ChannelMethod,
    amended: Amended,
    settings: FitSettings,
) -> tuple[TraceFit, list[Change]]:
    """The edited fit, whose `feature` holds entries of the amended catalogue, and what changed."""
    draft = _Draft(sample, trace, fit, method, amended, settings)
    for edits in draft.groups():
        draft.fit_again(edits)
    for placed in amended.of("integrate"):
        if placed.edit.sample in ("", sample):
            draft.integrate(placed)
    for placed in amended.of("merge"):
        draft.merge(placed)
    return with_purity(draft.finished(), trace[0], method.model.features.spectra), draft.changes


def _unresolved(one: Floats, other: Floats) -> bool:
    """Whether any two peaks overlap. Both have a row of apex and width for each."""
    return bool((np.abs(one[:, :1] - other[:, 0]) < RESOLVED * (one[:, 1:] + other[:, 1])).any())


class _Draft:
    """A fit while it is being edited."""

    def __init__(
        self,
        sample: str,
        trace: Located,
        fit: TraceFit,
        method: ChannelMethod,
        amended: Amended,
        settings: FitSettings,
    ) -> None:
        self.sample, self.trace, self.warp = sample, trace, trace[2]
        self.method, self.amended, self.settings = method, amended, settings
        time, alone = self.warp.to_study(fit.peaks.rt), np.zeros(len(fit.peaks), int)
        self.fit = replace(fit, feature=entries_of(method.catalogue, fit.feature, time, alone))
        self.pieces = [Piece.of(self.fit, j) for j in range(len(fit.peaks))]
        self.baseline, self.misfit = fit.baseline.copy(), fit.misfit()
        self.changes: list[Change] = []
        # The add and remove edits behind each piece that was fitted again, and their fits.
        self.origin: dict[Piece, tuple[PlacedEdit, ...]] = {}
        self.refits: dict[tuple[PlacedEdit, ...], Refit] = {}

    def taken(self, placed: PlacedEdit) -> list[Piece]:
        """The edit's peaks. One that the method lacks goes by its own time."""
        return [
            piece
            for piece in self.pieces
            if piece.entry in placed.members
            or (piece.entry < 0 and placed.holds(self.warp.to_study(piece.peak.rt))[0])
        ]

    def counted(self, placed: PlacedEdit) -> list[Piece]:
        """Those that the tables report, or would."""
        made = {other.target for other in self.amended.of("add", "integrate")} - {-1}
        listed = {*np.flatnonzero(self.method.catalogue.named).tolist(), *made}
        return [p for p in self.taken(placed) if p.entry in listed or p.peak.present[0]]

    def places(self, placed: PlacedEdit) -> Floats:
        """The apex and width of each peak that an edit adds or removes."""
        if placed.edit.action == "remove":
            peaks = Peaks.join([piece.peak for piece in self.taken(placed)])
            return np.asarray(np.c_[peaks.rt, peaks.width])
        apex = self.warp.to_own(np.array([placed.edit.middle]))
        return np.asarray(np.c_[apex, self.amended.catalogue.width[placed.target]])

    def is_recorded(self, placed: PlacedEdit) -> bool:
        """Whether the run holds the middle of an edit's stretch."""
        time = self.fit.trace.time
        return bool(time[0] <= self.warp.to_own(np.array([placed.edit.middle]))[0] <= time[-1])

    def touched(self, placed: PlacedEdit) -> set[Piece]:
        """Its own peaks, those that are not resolved from them, and any whose tail they lie on.

        A faint tail counts only up to the next peak. Its owner is distant beyond that.
        """
        places, own = self.places(placed), set(self.taken(placed))
        others = [piece for piece in self.pieces if piece not in own]
        near = {p for p in others if _unresolved(places, np.c_[p.peak.rt, p.peak.width])}
        for apex in places[:, 0]:
            point = int(np.searchsorted(self.fit.trace.time, apex))
            beneath = [p for p in others if p.peak.start[0] < apex < p.peak.end[0]]
            found = np.array([p.peak.rt[0] for p in others if p.peak.present[0]])
            for host in sorted(beneath, key=lambda piece: piece.height_at(point))[-1:]:
                between = ((found - apex) * (found - host.peak.rt[0]) < 0).any()
                if not between or host.height_at(point) > OWN_TAIL * host.peak.height[0]:
                    near.add(host)
        return near | own

    def groups(self) -> list[tuple[PlacedEdit, ...]]:
        """The add and remove edits. Those that touch one peak are fitted together."""
        groups: list[tuple[set[PlacedEdit], set[object]]] = []
        acting = [p for p in self.amended.of("remove") if self.taken(p)]
        acting += [p for p in self.amended.of("add") if p.target >= 0 and self.is_recorded(p)]
        for placed in acting:
            edits, places = {placed}, self.places(placed)
            near: set[object] = {p for p in acting if _unresolved(places, self.places(p))}
            near |= self.touched(placed)
            for group in [group for group in groups if group[1] & near]:
                groups.remove(group)
                edits, near = edits | group[0], near | group[1]
            groups.append((edits, near))
        return [tuple(placed for placed in acting if placed in edits) for edits, _ in groups]

    @cached_property
    def run(self) -> MatchedRun:
        return match_run((*self.trace[:2], self.warp), self.method.model.features)[0]

    @cached_property
    def unedited(self) -> Refit:
        """The first fit again, since only its curves were kept."""
        return fit_with_covariance(self.run, self.method.model, self.settings)

    def fit_again(self, edits: tuple[PlacedEdit, ...]) -> None:
        removed = {p: e for e in edits if e.edit.action == "remove" for p in self.taken(e)}
        cause = {piece: placed for placed in edits for piece in self.touched(placed)} | removed
        adds = {placed.target: placed for placed in edits if placed.edit.action == "add"}
        held = [piece for piece in self.pieces if piece not in cause]
        free = [p for p in self.pieces if p in cause and p not in removed and p.entry not in adds]
        times = self.warp.to_own(np.array([placed.edit.middle for placed in adds.values()]))
        model = self.method.model
        new = refit(self.run, model, self.settings, held, free, list(adds.values()), times)
        self.refits[edits] = new
        self._redraw(new.fit, np.vstack([self.places(placed) for placed in edits]))
        for old in [piece for piece in self.pieces if piece in cause and piece.entry not in adds]:
            j = -1 if old in removed else self._place_in(new.fit, old)
            if j < 0:
                self._put(cause[old], [old], [])
            elif abs(new.fit.peaks.area[j] - old.area) > UNCHANGED * old.error:
                self._put(cause[old], [old], [Piece.of(new.fit, j).edited(old.entry)], edits)
        for entry, placed in adds.items():
            added = [
                Piece.of(new.fit, j).edited(entry)
                for j in np.flatnonzero(new.fit.feature == entry).tolist()
            ]
            self._put(
                placed, [piece for piece in self.pieces if piece.entry == entry], added, edits
            )

    def integrate(self, placed: PlacedEdit) -> None:
        edit = placed.edit
        integrations = [one.edit for one in self.amended.of("integrate")]
        feet = self.warp.to_own(np.array(find_baseline(edit, integrations, self.sample)))
        whole = integrated(self.trace[0], self.warp.to_own(np.array([edit.start, edit.end])), feet)
        if whole is None:
            return
        members = self.counted(placed)
        if edit.sample and len(members) > 1:
            parts = [piece.edited(piece.entry) for piece in divided(whole, members)]
        else:
            parts = [whole.edited(members[0].entry if edit.sample and members else placed.target)]
        self._put(placed, self.taken(placed), parts)
        span = slice(whole.first, whole.first + whole.curve.size)
        self.baseline[span], self.misfit[span] = self.fit.trace.signal[span] - whole.curve, 0

    def merge(self, placed: PlacedEdit) -> None:
        members = self.counted(placed)
        if not members or [piece.entry for piece in members] == [placed.target] == list(
            placed.members
        ):
            return
        total = summed(members, self._error_of_sum(members))
        self._put(placed, self.taken(placed), [total.edited(placed.target)])

    def finished(self) -> TraceFit:
        pieces = self.pieces
        trace = self.fit.trace
        peaks = Peaks.join([piece.peak for piece in pieces])
        fit = TraceFit.of(
            trace,
            self.baseline,
            mark_present(self.trace[0], peaks, self.settings.detection_limit),
            np.array([piece.first for piece in pieces], np.int64),
            [piece.curve for piece in pieces],
            np.array([piece.entry for piece in pieces], np.int64),
        )
        return replace(fit, modelled=trace.signal - self.baseline - self.misfit)

    def _put(
        self,
        placed: PlacedEdit,
        old: Sequence[Piece],
        new: Sequence[Piece],
        origin: tuple[PlacedEdit, ...] = (),
    ) -> None:
        self.pieces = [*(piece for piece in self.pieces if piece not in old), *new]
        self.origin |= dict.fromkeys(new if origin else (), origin)
        before, after = (
            {p.entry: p.area for p in side if p.entry >= 0 or p.peak.present[0]}
            for side in (old, new)
        )
        self.changes += [
            Change(self.sample, placed.edit.line, k, before.get(k, 0.0), after.get(k, 0.0))
            for k in before | after
        ]

    def _redraw(self, fit: TraceFit, places: Floats) -> None:
        spans = places[:, :1] + places[:, 1:] * [-2 * RESOLVED, 2 * RESOLVED]
        for first, stop in np.searchsorted(fit.trace.time, spans):
            self.misfit[first:stop] = fit.misfit()[first:stop]

    def _place_in(self, fit: TraceFit, piece: Piece) -> int:
        """The same peak in another fit, or -1. One that is not the model's is known by its time."""
        gap = np.abs(fit.peaks.rt - piece.peak.rt)
        same = fit.feature == piece.entry if piece.entry >= 0 else np.zeros(gap.size, bool)
        if not (same.any() or 0 <= piece.entry < len(self.method.model)):
            same = (fit.feature < 0) & (gap < piece.peak.width / 2)
        return int(np.argmin(np.where(same, gap, np.inf))) if same.any() else -1

    def _error_of_sum(self, members: Sequence[Piece]) -> float:
        """From the covariance of a fit that holds the members. Others count as independent."""
        variance = sum(piece.error**2 for piece in members)
        if len(members) < 2 or self.settings.method != "study":
            return float(np.sqrt(variance))
        origin = next((self.origin[piece] for piece in members if piece in self.origin), ())
        source = self.refits[origin] if origin else self.unedited
        places = {p: -1 if p.by_hand else self._place_in(source.fit, p) for p in members}
        held = [j for j in places.values() if j >= 0]
        others = sum(piece.error**2 for piece, j in places.items() if j < 0)
        return float(np.sqrt(source.covariance[np.ix_(held, held)].sum() + others))
