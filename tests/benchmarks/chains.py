"""Recognition chains on the public recordings, and the speed of their features."""

import warnings

import numpy as np
from support import DATA, limbs

from benchmarks.recordings import public, scratch
from benchmarks.tables import benchmark, best_of, table
from stridemark import pipeline
from stridemark.pipeline.chains import Chain
from stridemark.pipeline.chains.component import make
from stridemark.pipeline.chains.context import Context

TASKS = ("daily", "exercises")


def on_liara(task, validation, *ending):
    """Chapron's chain, with other nodes in place of its classifier if any are given."""
    chain = Chain.load(f"chapron-{task}")
    forest = chain.nodes.pop("classifier").component
    for component in ending or [None]:
        chain.add(component or forest)
    options = {"tasks": [task], "validation": validation, "within_labels": True}
    return pipeline.assess_chain(public("liara"), chain, **options)


@benchmark
def chains():
    rows = [
        [f"liara, `chapron-{task}`, {name}", on_liara(task, validation)]
        for validation, name in (("kfold", "10 folds"), ("loso", "subject left out"))
        for task in TASKS
    ]
    for task in TASKS:
        result = pipeline.assess_chain(public("liara"), tasks=[task], within_labels=True)
        rows.append([f"liara {task}, `default`, subject left out", result])
    for name in ("default", "hip-rehab", "bao-intille"):
        result = pipeline.assess_chain(public("hapt"), name, within_labels=True)
        rows.append([f"hapt, `{name}`, subject left out", result])
    rows.append(
        ["hapt, `default`, windows that ignore the labels", pipeline.assess_chain(public("hapt"))]
    )
    figures = [[w, *(f"{r[k]:.3f}" for k in ("accuracy", "kappa", "macro_f1"))] for w, r in rows]
    path = scratch() / "wdk"
    pipeline.import_data(path, DATA / "formats" / "wdk", rate_hz=200)
    events = pipeline.assess_chain(path, "goalkeeper")["events"]
    missed = ", ".join(
        f"{e['missed']} of `{name}`" for name, e in events["classes"].items() if e["missed"]
    )
    return table(["Work", "Accuracy", "Kappa", "Macro F1"], figures) + (
        f"\n\n`goalkeeper` on WDK's S1 detects {events['detected']} of {events['reference']} "
        "events, "
        f"misses {missed}, and makes {events['false']} false detections for its classifier to "
        "reject."
    )


@benchmark
def classifiers():
    scaled, tree = make("normalise", {}), make("tree", {"max_splits": 0, "criterion": "entropy"})
    endings = {
        "Random forest": [],
        "Naive Bayes": ["naive_bayes"],
        "k-NN": [scaled, "knn"],
        "Tree, by entropy as C4.5": [tree],
        "Network": [scaled, "network"],
        "SVM": [scaled, "svm"],
        "Forest after PCA to 95 %": [scaled, "pca", None],
        "Forest after PCA to 15": [scaled, make("pca", {"count": 15}), None],
        "Forest after mRMR to 27": [make("mrmr", {"count": 27}), None],
        "Forest after mRMR to 19": [make("mrmr", {"count": 19}), None],
    }
    rows = [
        [
            name,
            *(
                f"{on_liara(t, v, *ending)['macro_f1']:.3f}"
                for v in ("kfold", "loso")
                for t in TASKS
            ),
        ]
        for name, ending in endings.items()
    ]
    return table(
        ["Macro F1", "Daily, 10 folds", "Exercises", "Daily, subject left out", "Exercises"], rows
    )


@benchmark
def features():
    import tsfel

    theirs = {
        **{
            name: name.capitalize()
            for name in ("min", "max", "mean", "median", "variance", "skewness", "kurtosis")
        },
        "std": "Standard deviation",
        "iqr": "Interquartile range",
        "rms": "Root mean square",
        "mad": "Mean absolute deviation",
        "p2p": "Peak to peak distance",
        "energy": "Absolute energy",
        "aav": "Mean absolute diff",
        "spectral_centroid": "Spectral centroid",
        "spectral_spread": "Spectral spread",
    }
    wanted = {
        domain: {name: entry for name, entry in entries.items() if name in theirs.values()}
        for domain, entries in tsfel.get_features_by_domain().items()
    }
    context = Context(limbs(public("hapt").recording(public("hapt").recordings()[0]))[0])
    segments = make("sliding_window", {"window_s": 2.56}).run(
        make("source", {}).run(context), context
    )
    windows = [segments.signal.values[a:b] for a, b in segments.bounds]
    extract = make("extract", {"features": list(theirs)})
    seconds, ours = best_of(lambda: extract.run(segments, context))
    with warnings.catch_warnings(action="ignore"):
        peer_seconds, peer = best_of(
            lambda: tsfel.time_series_features_extractor(
                wanted, windows, fs=50, verbose=0, n_jobs=None
            )
        )
    same = sum(
        np.allclose(ours.values[:, ours.names.index(f"acc_x.{name}")], peer[f"0_{title}"])
        for name, title in theirs.items()
    )
    assert peer.shape == ours.values.shape
    return table(
        ["TSFEL", "Stridemark", "Ratio", "Equal values"],
        [
            [
                f"{1000 * peer_seconds:.0f} ms",
                f"{1000 * seconds:.0f} ms",
                f"{peer_seconds / seconds:.0f}×",
                f"{same} of {len(theirs)} features",
            ]
        ],
    )
