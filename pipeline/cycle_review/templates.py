"""Templates: the members of a group, stretched to one length, and points that match in two."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stridemark.models.cycles import table
from stridemark.models.cycles.templates import matching_point
from stridemark.pipeline.cycle_review.sheet import Sheet

_MEMBERS_MEASURED = 300


@dataclass(frozen=True, eq=False)
class Template:
    """The cycles of one group, laid over each other.

    Its `times` count from its first boundary. `members[signal]` is `[member, time]`.
    """

    side: str
    activity: str
    is_turning: bool
    subjects: list[str]
    """Whose cycles they are, the subject with the most first."""
    cycles: int
    reviewed: int
    times: np.ndarray
    boundaries: tuple[float, ...]
    members: dict[str, np.ndarray]

    @cached_property
    def percentiles(self) -> dict[str, np.ndarray]:
        """The 10th, 50th and 90th percentile of each signal."""
        curves = {}
        for name, values in self.members.items():
            percentile = np.nanpercentile if np.isnan(values).any() else np.percentile
            with warnings.catch_warnings(action="ignore"):  # Of columns without a sample.
                curves[name] = percentile(values, [10, 50, 90], axis=0)
        return curves

    def median(self, name: str) -> np.ndarray:
        """The median curve of one signal."""
        return self.percentiles[name][1]


def template_of(sheet: Sheet, group: int) -> Template:
    """Make a group's template.

    Only the part between the boundaries is stretched, so that both of them are sharp.
    """
    rows = sheet.rows[sheet.rows["group"] == group]
    step = len(rows) // _MEMBERS_MEASURED + 1
    frames = rows["frames"][::step]
    lengths = np.diff(frames)
    usual = int(np.median(lengths))
    offsets = sheet.offsets(usual)
    share_done = np.clip(offsets / max(usual, 1), 0, 1)
    stretched = offsets + np.rint(share_done * (lengths - usual)).astype(int)
    curves = sheet.curves
    names = dict.fromkeys([*curves.judged[1:], curves.main])
    lane_subjects = np.array([lane.subject for lane in sheet.lanes])
    subjects, counts = np.unique(lane_subjects[rows["limb"]], return_counts=True)
    return Template(
        side=sheet.lanes[rows["limb"][0]].side,
        activity=sheet.activities[rows["activity"][0]],
        is_turning=bool(rows["turning"][0]),
        subjects=subjects[np.argsort(-counts, kind="stable")].tolist(),
        cycles=len(rows),
        reviewed=int((rows["review"] != table.SUGGESTED).sum()),
        times=offsets / curves.rate_hz,
        boundaries=(0.0, usual / curves.rate_hz)[: len(sheet.kind.boundaries)],
        members={name: curves.around(name, frames[:, 0], stretched) for name in names},
    )


def usual_group(sheet: Sheet, index: int) -> int | None:
    """The group that holds most cycles of a row's recording and side, in its activity if any does.

    An odd cycle's own group is often one of odd cycles, which would not show what is odd.
    """
    rows = sheet.rows
    row = rows[index]
    is_beside = (rows["limb"] == row["limb"]) & (rows["group"] >= 0)
    is_alike = is_beside & (rows["activity"] == row["activity"])
    is_alike &= rows["turning"] == row["turning"]
    groups = rows["group"][is_alike if is_alike.any() else is_beside]
    return int(np.bincount(groups).argmax()) if len(groups) else None


def _matching_move(dragged: Template, boundary: int, by_s: float, follower: Template) -> float:
    """How far the same boundary of another template must move, to lie at the matching point.

    The search starts where the same move would take it, and the move is corrected by how far from
    there the follower's curves match those around the dragged boundary.
    """
    dragged_curves = np.column_stack([dragged.median(name) for name in dragged.members])
    follower_curves = np.column_stack([follower.median(name) for name in dragged.members])
    step_s = dragged.times[1] - dragged.times[0]
    dragged_to_s = dragged.boundaries[boundary] + by_s
    expected_s = follower.boundaries[boundary] + by_s
    point = round((dragged_to_s - dragged.times[0]) / step_s)
    expected = round((expected_s - follower.times[0]) / step_s)
    matching = matching_point(dragged_curves, point, follower_curves, expected)
    return by_s + step_s * (matching - expected)


def groups_like(sheet: Sheet, group: int) -> list[int]:
    """The other groups of the same activity, on either side."""
    rows = sheet.rows
    activity = rows["activity"][rows["group"] == group][0]
    groups = np.unique(rows["group"][rows["activity"] == activity])
    return [number for number in groups.tolist() if number not in (-1, group)]


def moves_for_all(
    sheet: Sheet, group: int, boundary: int, by_s: float, template: Callable[[int], Template]
) -> Iterator[tuple[int, float]]:
    """Each of the `groups_like` one, with the move that does there what a drag did in that one."""
    for follower in groups_like(sheet, group):
        yield follower, _matching_move(template(group), boundary, by_s, template(follower))
