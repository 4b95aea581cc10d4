"""The review by cycles on public recordings, with the reference standing in for the person."""

import math
from collections import Counter
from functools import cache, partial

import numpy as np

from benchmarks.first_batch import UNSOUND, unlabelled
from benchmarks.recordings import public
from benchmarks.tables import benchmark, percent, table
from stridemark import pipeline
from stridemark.annotator.viewer.session import PAGE_S
from stridemark.datasets import spans
from stridemark.datasets.spans import EPSILON_S
from stridemark.pipeline.cycle_review import actions
from stridemark.pipeline.cycle_review.sheet import Sheet
from stridemark.pipeline.cycle_review.templates import groups_like, moves_for_all, template_of
from stridemark.pipeline.evaluation.auditing.errors import Version
from stridemark.pipeline.evaluation.metrics import match

TRAINED = {"voisard": 5, "miyuzn": 5, "truong": 60}
TILES, TEMPLATES = 20, 6
"""On a page, at 1366×768."""


class Review:
    """The suggestions of `next` for the subjects that it was not trained on."""

    def __init__(self, study, trained_on=0, insoles=True, last=None):
        self.truth = public(study)
        names = [name for name in self.truth.subjects() if (study, name) not in UNSOUND]
        self.project = unlabelled(study, insoles=insoles, reviewed=names[:trained_on])
        others = names[-last:] if last else names[trained_on:]
        pipeline.next_batch(self.project, batch=100, subjects=others if last else None)
        self.sheet = Sheet(self.project, self.project.recordings(others)).grouped()

    def both(self, lane):
        """Our boundaries, the reference's, and where it vouches for them."""
        ours, theirs = (p.stored_labels(lane.recording) for p in (self.project, self.truth))
        boundaries = [Version.read(x, lane.track).boundaries for x in (ours, theirs)]
        return *boundaries, theirs.spans(lane.track)

    def errors(self, tolerance_s=0.05):
        """Each false or missed boundary with the row whose tile shows it, or -1; and the true."""
        found, true, rows = [], Counter(), self.sheet.rows
        for limb, lane in enumerate(self.sheet.lanes):
            ours, theirs, scored = self.both(lane)
            pairs = match(ours, theirs, tolerance_s)
            wrong = np.r_[np.delete(ours, pairs[:, 0]), np.delete(theirs, pairs[:, 1])]
            true[lane.subject] += spans.inside(theirs, scored, 2 * EPSILON_S).sum()
            own = np.flatnonzero(rows["limb"] == limb)
            for time_s in wrong[spans.inside(wrong, scored, 2 * EPSILON_S)]:
                apart = np.maximum(*(np.array([1, -1]) * (rows["times"][own] - time_s)).T)
                row = own[apart.argmin()] if len(own) and apart.min() <= 0.2 else -1
                found.append((lane.subject, row))
        return found, true

    def effort_after(self, mended=(), tolerance_s=0.05):
        found, true = self.errors(tolerance_s)
        mended = set(np.asarray(mended).tolist())
        left = Counter(subject for subject, row in found if row not in mended)
        return np.mean([left[subject] / count for subject, count in true.items() if count])

    def by_confidence(self):
        """The order of the timeline's doubts."""
        rows = self.sheet.rows
        return np.argsort(np.where(rows["missed"], 2, rows["confidence"]), kind="stable")

    def _right_drags(self):
        """For each group and boundary, the drag that puts its median member where it belongs."""
        sheet, rows = self.sheet, self.sheet.rows
        wanted = np.full((len(rows), 2), np.nan)
        for limb, lane in enumerate(sheet.lanes):
            labels = self.truth.labels(lane.recording, lane.track)
            theirs = np.reshape([x.span for x in labels if x.name == "swing"], (-1, 2))
            own = np.flatnonzero(rows["limb"] == limb)
            pairs = match(rows["times"][own].mean(axis=1), theirs.mean(axis=1), 0.3)
            wanted[own[pairs[:, 0]]] = theirs[pairs[:, 1]]
        drags = {}
        for group in range(rows["group"].max() + 1):
            for boundary in (0, 1):
                members, slid = self._following(group, boundary, 0)
                off = wanted[members, boundary] - rows["times"][members, boundary] - slid
                if np.isfinite(off).any() and abs(np.nanmedian(off)) >= 0.01:
                    drags[group, boundary] = float(np.nanmedian(off))
        return drags

    def _following(self, group, boundary, by_s):
        members = np.flatnonzero(self.sheet.rows["group"] == group)
        return actions.template_moves(self.sheet, members, boundary, by_s)

    def _apply(self, drags, count):
        by_s = np.full((len(self.sheet.rows), 2), np.nan)
        for (group, boundary), drag_s in drags.items():
            members, moves = self._following(group, boundary, drag_s)
            by_s[members, boundary] = moves
        actions.move(self.project, self.sheet, by_s, count)
        self.sheet.refresh(self.project)
        return count

    def drag_templates(self):
        """Drag each boundary of each template, and count the drags."""
        drags = self._right_drags()
        return self._apply(drags, len(drags))

    def drag_the_first_for_all(self):
        """Drag those of each activity's largest template, and let the others follow."""
        template = cache(partial(template_of, self.sheet))
        drags, count = {}, 0
        for (group, boundary), by_s in self._right_drags().items():
            if group < min(groups_like(self.sheet, group), default=np.inf):
                count += 1
                drags[group, boundary] = by_s
                for other, move_s in moves_for_all(self.sheet, group, boundary, by_s, template):
                    drags[other, boundary] = move_s
        return self._apply(drags, count)


@cache
def trained(study, insoles=True):
    return Review(study, TRAINED[study], insoles)


@benchmark
def review_order():
    rows = []
    for study, insoles in (
        ("voisard", True),
        ("miyuzn", True),
        ("miyuzn", False),
        ("truong", True),
    ):
        review = trained(study, insoles)
        fifth = len(review.sheet.rows) // 5
        mended = ((), review.by_confidence()[:fifth], review.sheet.review_order()[:fifth])
        name = study + ", IMUs only" * (not insoles)
        rows.append(
            [
                name,
                f"{len(review.sheet.rows):,}",
                *(percent(review.effort_after(x)) for x in mended),
            ]
        )
    return table(
        ["Set", "Rows", "As suggested", "A fifth, by confidence", "A fifth, in review order"], rows
    )


@benchmark
def template_drags():
    rows = []
    for study, last in (("marpino", None), ("truong", 20), ("sanchez", None)):
        review = Review(study, insoles=False, last=last)
        row = [study, review.sheet.rows["group"].max() + 1, percent(review.effort_after())]
        for drag in (review.drag_templates, review.drag_the_first_for_all):
            drags = drag()
            after = [percent(review.effort_after(tolerance_s=s)) for s in (0.05, 0.1)]
            row += [drags, "{} ({})".format(*after)]
            pipeline.undo(review.project)
            review.sheet.refresh(review.project)
        rows.append(row)
    headings = ["Set", "Templates", "Before", "Drags, each", "After", "Drags, for all", "After"]
    return table(headings, rows)


@benchmark
def review_cost():
    rows = []
    for study in ("voisard", "miyuzn"):
        review = trained(study)
        sheet, (found, _) = review.sheet, review.errors()
        lengths = [
            np.ptp(review.project.row(name).span) for name in {x.recording for x in sheet.lanes}
        ]
        hours, first = sum(lengths) / 3600, sheet.review_order()[: len(sheet.rows) // 5]
        left, doubts = review.effort_after(first), review.by_confidence()
        steps = range(0, len(doubts) + 10, 10)
        needed = next((n for n in steps if review.effort_after(doubts[:n]) <= left), len(doubts))
        wrong = Counter(row for _, row in found)

        def edits(mended, wrong=wrong):
            """A moved boundary is false and missed, and a swing added or deleted has two."""
            return sum(math.ceil(wrong[row] / 2) for row in mended)

        pages = sum(math.ceil(length / PAGE_S) for length in lengths)
        by_cycles = math.ceil((sheet.rows["group"].max() + 1) / TEMPLATES) + math.ceil(
            len(first) / TILES
        )
        counts = (pages, needed, by_cycles, edits(doubts[:needed]), edits(first))
        rows.append([study, percent(left), *(f"{count / hours:,.0f}" for count in counts)])
    headings = [
        "Timeline, pages",
        "Timeline, doubts",
        "By cycles",
        "Edits, timeline",
        "Edits, by cycles",
    ]
    return table(["Set", "Effort left", *headings], rows)
