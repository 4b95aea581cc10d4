"""Effort on the public recordings, always on subjects that the model has not seen."""

from functools import cache

import numpy as np
from sklearn.metrics import f1_score
from support import NOTHING, labels_by, limbs

from benchmarks.recordings import public
from benchmarks.tables import benchmark, percent, table, timed
from stridemark import pipeline
from stridemark.datasets import spans
from stridemark.datasets.labels import Annotation
from stridemark.models.cycle_events import LocalCyclicity, MidSwingPeaks
from stridemark.models.hhmm.model_file import PRESETS
from stridemark.models.hhmm.paper.model import PaperModel
from stridemark.models.preprocessing.motion import motion_problem
from stridemark.pipeline.evaluation.metrics import Scoreboard, match
from stridemark.pipeline.limbs import LimbsBySubject, subject_limbs
from stridemark.pipeline.loop.replay import predict_blind, score_predictions


def effort(project, engine, subjects, tolerance_ms=50):
    return score_predictions(project, predict_blind(project, engine, subjects), tolerance_ms)[
        "effort"
    ]


@cache
def model(study, preset, subjects):
    return PRESETS[preset].train(LimbsBySubject(public(study), subjects, motion_problem))


def unseen(study, preset, count):
    """Predictions for all but the first subjects, by a model trained on those."""
    names = tuple(public(study).subjects())
    return predict_blind(public(study), model(study, preset, names[:count]), names[count:])


@benchmark
def presets():
    rows = []
    for study, count, tolerances in (
        ("voisard", 5, [50]),
        ("voisard", 1, [50]),
        ("truong", 60, [50, 100]),
    ):
        predictions = [unseen(study, preset, count) for preset in ("paper", "default")]
        for ms in tolerances:
            efforts = [score_predictions(public(study), p, ms)["effort"] for p in predictions]
            rows.append([f"{study}, train on the first {count}, {ms} ms", *map(percent, efforts)])
    return table(["Work", "Paper", "Default"], rows)


@benchmark
def confidence():
    rows = []
    for study, count in (("voisard", 5), ("truong", 60)):
        project, predictions = public(study), unseen(study, "default", count)
        board = Scoreboard(project.schema)
        for name, labels in predictions.items():
            board.compare("all", "", labels, project.annotation(name))
        sure, wrong = np.array(
            [pair for side in ("left", "right") for pair in board.confidences[f"{side}.phase"]]
        ).T
        bins = np.array_split(np.argsort(sure), 10)
        miscalibration = np.mean([abs(sure[b].mean() - 1 + wrong[b].mean()) for b in bins])
        curve = {
            point["reviewed"]: percent(point["errors_found"])
            for point in board.result()["review_curve"]
        }
        rows.append(
            [
                study,
                curve[0.05],
                curve[0.1],
                curve[0.2],
                percent(sure.mean()),
                percent(1 - wrong.mean()),
                percent(miscalibration),
            ]
        )
    return table(
        [
            "Set",
            "Least confident 5 %",
            "10 %",
            "20 %",
            "Mean confidence",
            "Right",
            "Calibration error",
        ],
        rows,
    )


def after_ten_swings(project, engine, subject):
    """A subject's effort on what follows the tenth swing of each recording, and without those."""
    boards = Scoreboard(project.schema), Scoreboard(project.schema)
    for name in project.recordings([subject]):
        recording, truth = project.recording(name), project.annotation(name)
        cut = [x for x in truth.track("left.phase") if x.name == "swing"][9].end_s + 0.001
        start, rest = (
            Annotation(
                truth.labels,
                {track: spans.intersect(found, [part]) for track, found in truth.reviewed.items()},
            )
            for part in ((0, cut), (cut, np.inf))
        )
        for board, known in zip(boards, (NOTHING, start), strict=True):
            board.compare(subject, "", labels_by(engine, limbs(recording, known)), rest)
    return [board.result()["effort"] for board in boards]


@benchmark
def adaptation():
    project, rows = public("sanchez"), []
    twins = ("s04", "s09")
    for preset in ("paper", "default"):
        efforts = []
        for subject in project.subjects():
            others = tuple(
                s for s in project.subjects() if s not in (twins if subject in twins else [subject])
            )
            efforts.append(after_ten_swings(project, model("sanchez", preset, others), subject))
        rows.append(
            [
                preset,
                *map(percent, np.mean(efforts, axis=0)),
                percent(np.median(efforts, axis=0)[1]),
            ]
        )
    return table(["Preset", "Nothing reviewed", "After 10 swings", "Median subject"], rows)


def per_sample(labels, track, times):
    names = np.full(len(times), "", dtype=object)
    for label in (label for label in labels if label.track == track):
        names[(times >= label.start_s) & (times < label.end_s)] = label.name
    return names.tolist()


@benchmark
def activities():
    project, rows = public("hugadb"), []
    classes = ["walk", "run", "stairs_up", "stairs_down", "rest"]
    subjects = [s for s in project.subjects() if project.rows([s])[0].task != "cycling"]
    for preset in ("paper", "default"):
        true, found = [], []
        for subject in subjects:
            engine = model("hugadb", preset, tuple(s for s in subjects if s != subject))
            for name, labels in predict_blind(project, engine, [subject]).items():
                for stream in project.recording(name).streams:
                    true += per_sample(
                        project.labels(name), f"{stream.side}.activity", stream.times
                    )
                    found += per_sample(labels, f"{stream.side}.activity", stream.times)
        scores = f1_score(true, found, labels=classes, average=None)
        rows.append([preset, *(f"{score:.2f}" for score in scores), f"{scores.mean():.3f}"])
    return table(["Preset", *classes, "Macro F1"], rows)


@benchmark
def cycles():
    cycling = subject_limbs(public("hugadb"), "s01", blind=True)
    counts = np.zeros(3, dtype=int)
    for pair in zip(
        MidSwingPeaks().suggest(cycling), LocalCyclicity().suggest(cycling), strict=True
    ):
        times = [np.array([label.start_s for label in suggestion.labels]) for suggestion in pair]
        counts += [*map(len, times), len(match(*times, 0.05))]
    agreement = counts[2] / (counts[0] + counts[1] - counts[2])
    return table(
        ["`peaks`", "`cyclicity`", "Both", "Of all found by either"],
        [[*counts, percent(agreement)]],
    )


@benchmark
def replay_default():
    return replay_table("default")


@benchmark
def picking():
    project, rows = public("truong"), []
    for pick in ("order", "doubtful"):
        batches = pipeline.replay(
            project, first=5, batch=5, pick=pick, subjects=project.subjects()[:40]
        )["batches"]
        rows.append([pick, *(percent(batch["last_batch"]["effort"]) for batch in batches)])
    return table(["Pick", *(f"{batch['trained_on']} subjects" for batch in batches)], rows)


@benchmark
def paper_window():
    project = public("voisard")
    first, rest = project.subjects()[:5], project.subjects()[5:]
    readings = {
        "70 ms": 0.07,
        "150 ms: as many samples as 70 ms hold at the paper's 200 Hz (**used**)": 0.15,
        "350 ms: 70 samples at 200 Hz": 0.35,
        "700 ms: 70 samples at this set's 100 Hz": 0.7,
    }
    rows = []
    for reading, window_s in readings.items():
        models = [
            PaperModel.train(LimbsBySubject(project, s, motion_problem), window_s=window_s)
            for s in (first, rest)
        ]
        rows.append(
            [
                reading,
                percent(effort(project, models[0], rest)),
                percent(effort(project, models[1], first)),
            ]
        )
    return table(["Window", "Train s01-s05, test the rest", "The other way round"], rows)


def replay_table(preset):
    seconds, result = timed(lambda: pipeline.replay(public("truong"), preset=preset))
    rows = [
        [b["batch"], b["trained_on"]]
        + [
            percent(f["effort_by_tolerance_ms"][ms])
            for f in (b, b["last_batch"])
            for ms in ("50", "100")
        ]
        for b in result["batches"]
    ]
    rows.append(
        ["All", "", *(percent(e) for e in result["effort_by_tolerance_ms"].values()), "", ""]
    )
    headings = ["Batch", "Trained on", "Effort, 50 ms", "100 ms", "On batch 7, 50 ms", "100 ms"]
    return f"{table(headings, rows)}\n\nThe replay took {seconds / 60:.1f} minutes."


@benchmark
def replay_paper():
    return replay_table("paper")
