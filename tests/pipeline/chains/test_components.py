"""Each component and feature against SciPy, scikit-learn or a plain loop."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal as dsp
from scipy import stats
from sklearn.datasets import make_classification
from sklearn.metrics import mutual_info_score
from sklearn.neighbors import KNeighborsClassifier
from support import flat_recording, imported, limbs

from stridemark.datasets import Channel, Recording, Stream
from stridemark.datasets.labels import Annotation
from stridemark.pipeline.chains import Events, Features, Predictions, Signal
from stridemark.pipeline.chains.component import make
from stridemark.pipeline.chains.components.features import FEATURES, Windows
from stridemark.pipeline.chains.components.reduction import mutual_information
from stridemark.pipeline.chains.context import Context
from stridemark.pipeline.chains.values import Cases

RATE = 50.0
X = np.random.default_rng(0).normal(0.3, 1, (4, 3, 101)).cumsum(axis=2) % 5 - 2


def new(name, **settings):
    return make(name, settings)


def signal_of(values, breaks=()):
    values = np.reshape(values, (len(values), -1)).astype(float)
    times = np.arange(len(values)) / RATE + 5 * np.searchsorted(
        breaks, np.arange(len(values)), "right"
    )
    return Signal(values, ("acc_x", "acc_y", "acc_z")[: values.shape[1]], times, RATE, breaks)


def context(*labels, reviewed=(0, 20), **options):
    known = Annotation(list(labels), {"left.activity": [reviewed]})
    return Context(limbs(flat_recording(), known)[0], learning=True, **options)


def cases(truth):
    owned = np.arange(len(truth))[:, None] + [0.0, 1.0]
    return Cases(owned, owned, np.array(truth, dtype=object), np.zeros(len(truth)))


def spectrum(x):
    hz, power = dsp.periodogram(x, RATE, return_onesided=False, scaling="spectrum")
    return hz[1:51], power[1:51]


def weighted(x, moment):
    hz, power = spectrum(x)
    return getattr(stats.rv_discrete(values=(hz, power**0.5 / (power**0.5).sum())), moment)()


def band_power(x):
    hz, power = spectrum(x)
    return np.log(np.histogram(hz, [0, 0.75, 1.5, 2.5, 4, 6, 10, 16, 99], weights=power)[0] + 1e-9)


EXPECTED = {
    **{name: getattr(np, name) for name in ("min", "max", "mean", "median", "std")},
    "variance": np.var,
    "log_std": lambda x: np.log(x.std() + 1e-6),
    "zcr": lambda x: np.mean(x[1:] * x[:-1] < 0),
    "skewness": stats.skew,
    "kurtosis": stats.kurtosis,
    "iqr": stats.iqr,
    "quantiles": lambda x: np.percentile(x, [25, 50, 75]),
    "auc": lambda x: np.trapezoid(x, dx=1 / RATE),
    "aav": lambda x: np.mean([abs(b - a) for a, b in zip(x, x[1:], strict=False)]),  # noqa: RUF007
    "mad": lambda x: np.abs(x - x.mean()).mean(),
    "p2p": lambda x: max(x) - min(x),
    "energy": lambda x: sum(x**2),
    "rms": lambda x: stats.pmean(np.abs(x), 2),
    "slope": lambda x: stats.linregress(np.arange(101) / RATE, x).slope,
    "entropy": lambda x: stats.entropy(np.histogram(x, 10)[0], base=2),
    "correlation": lambda x: stats.pearsonr(*x).statistic,
    "max_cross_correlation": lambda x: dsp.correlate(*stats.zscore(x, axis=1)).max() / 101,
    "octants": lambda x: np.histogramdd(-x.T, [[-9, 0, 9]] * 3)[0].ravel() / 101,
    "smv": lambda x: np.sqrt((x**2).sum(axis=0)).mean(),
    "sma": lambda x: np.linalg.norm(x.ravel(), 1),
    "fft": lambda x: spectrum(x)[1] ** 0.5,
    "power_spectrum": lambda x: spectrum(x)[1],
    "band_power": band_power,
    "dc": lambda x: abs(np.fft.fft(x)[0]) / 101,
    "max_frequency": lambda x: spectrum(x)[0][spectrum(x)[1].argmax()],
    "spectral_peak": lambda x: spectrum(x)[1].max() ** 0.5,
    "spectral_mean": lambda x: np.mean(spectrum(x)[1] ** 0.5),
    "spectral_energy": lambda x: x.var() / 2,
    "spectral_centroid": lambda x: weighted(x, "mean"),
    "spectral_spread": lambda x: weighted(x, "std"),
    "spectral_entropy": lambda x: stats.entropy(spectrum(x)[1], base=2),
    "spectral_flatness": lambda x: stats.gmean(spectrum(x)[1]) / spectrum(x)[1].mean(),
}


@pytest.mark.parametrize("name", list(FEATURES))
def test_a_feature_follows_its_standard_definition_and_survives_a_constant(name):
    feature, peer = FEATURES[name], EXPECTED[name]
    x = X[:, :2] if feature.scope == "pair" else X
    expected = [[peer(c) for c in s] if feature.scope == "channel" else peer(s) for s in x]
    np.testing.assert_allclose(feature.function(Windows(x, RATE)), expected, rtol=1e-6, atol=1e-9)
    assert np.isfinite(feature.function(Windows(x * 0 + 0.1, RATE))).all()


def test_filters_and_derivatives_start_anew_after_a_gap():
    x = X[0].T
    signal = signal_of(np.vstack([x + 100, x]), breaks=(101,))
    for name, band in (("low_pass", "low"), ("high_pass", "high")):
        b, a = dsp.butter(3, 5, band, fs=RATE)
        ours = new(name, cutoff_hz=5, order=3).run(signal).values[101:, 0]
        np.testing.assert_allclose(
            ours, dsp.lfilter(b, a, x[:, 0], zi=dsp.lfilter_zi(b, a) * x[0, 0])[0], atol=1e-9
        )
    parabola = signal_of((np.arange(50) / RATE) ** 2)
    np.testing.assert_allclose(
        new("derivative").run(parabola).values[1:-1, 0], 2 * parabola.times[1:-1]
    )
    np.testing.assert_allclose(new("derivative", order=2).run(parabola).values[1:-1], 2)


@pytest.mark.parametrize("k", [3, 4])
@pytest.mark.parametrize(("name", "summary"), [("s1", max), ("s2", np.mean)])
def test_palshikars_peak_functions(name, summary, k):
    x = X[0, 0]
    expected = [
        (summary(x[i] - x[i - k : i]) + summary(x[i] - x[i + 1 : i + k + 1])) / 2
        for i in range(k, 90)
    ]
    np.testing.assert_allclose(
        new(name, reach_s=k / RATE).run(signal_of(x)).values[k:90, 0], expected
    )


def test_channel_arithmetic():
    signal = signal_of([[3, -4, 12]] * 2)
    sizes = [
        new("magnitude", form=form).run(signal).values[0, 0]
        for form in ("magnitude", "squared", "norm")
    ]
    assert sizes == [13, 169, 19]
    assert new("arithmetic").run(new("select", channels=["acc_z", "*x"]).run(signal)).values[0] == [
        9
    ]
    merged = new("merge").run(signal, new("scale", factor=2, offset=1, suffix="2").run(signal))
    assert (merged.names[3], merged.values[0, 3]) == ("acc2_x", 7)


@pytest.mark.parametrize("name", ["simple_peaks", "find_peaks"])
def test_detectors_keep_the_higher_of_two_close_peaks(name):
    x = np.zeros(200)
    x[[20, 30, 100, 150]] = 1, 2, 0.5, 1
    assert new(name).run(signal_of(x)).times.tolist() == [30 / RATE, 150 / RATE]


def test_the_source_orders_axes_converts_units_fills_losses_and_keeps_gaps():
    slots = np.r_[0:100, 102:200, 300:400]
    channels = tuple(Channel(f"Accel {axis}", "acceleration", "g") for axis in "ZYX")
    stream = Stream("wrist", slots / RATE, slots[:, None] * [3.0, 2, 1], channels)
    [limb] = limbs(Recording("r", "s", "", (stream,)))
    signal = new("source").run(Context(limb))
    assert (signal.names, signal.breaks) == (("acc_x", "acc_y", "acc_z"), (200,))
    np.testing.assert_allclose(signal.values[:, 0], np.r_[0:200, 300:400] * 9.80665)
    assert new("source", rate_hz=100).run(Context(limb)).breaks == (399,)


def test_windows_stay_between_gaps_and_inside_labels_and_own_all_the_time():
    signal, windows = signal_of(np.zeros(330), breaks=(250, 310)), new("sliding_window")
    found = windows.run(signal, context())
    assert found.bounds.tolist() == [[0, 100], [50, 150], [100, 200], [150, 250], [250, 310]]
    assert found.cases.owned.ravel().tolist() == [0, 1.5, 1.5, 2.5, 2.5, 3.5, 3.5, 5, 10, 11.2]
    known = context(
        imported("left.activity", 0.2, 0.9, "a"),
        imported("left.activity", 0.9, 4, "b"),
        reviewed=(0, 5),
    )
    assert windows.run(signal, replace(known, within_labels=True)).bounds.tolist() == [
        [10, 45],
        [45, 145],
        [95, 195],
    ]
    assert new("label_ranges").run(found, known).cases.truth.tolist() == ["b", "b", "b", "NULL", ""]
    assert new("label_ranges", whole=True).run(found, known).cases.truth.tolist()[:3] == [
        "",
        "b",
        "b",
    ]


def test_segments_from_events_labels_and_cycles():
    signal = signal_of(np.zeros(1000))
    known = context(
        *(
            imported("left.activity", t, t, name)
            for t, name in ((2, "a"), (3, "b"), (4.2, "a"), (9, "a"))
        )
    )
    events = new("label_events").run(Events(np.array([1.93, 2.02, 3.5, 30])), known)
    assert events.truth.tolist() == ["NULL", "a", "NULL", ""]
    segments = new("event_segments", after_s=0.2).run(signal, events)
    assert segments.bounds[1].tolist() == [51, 111] and len(segments.bounds) == 3
    assert new("label_segments", cycle_from="a").run(signal, known).bounds.tolist() == [[100, 210]]
    grouped = new("group_labels", groups={"any": ["a"]}).run(
        new("label_segments").run(signal, known), known
    )
    assert new("keep_labels", drop=["b"]).run(grouped).cases.truth.tolist() == [
        "any",
        "",
        "any",
        "any",
    ]


def test_features_of_parts_and_of_segments_of_several_lengths():
    signal = signal_of(np.arange(400))
    known = context(imported("left.activity", 2, 4, "a"), imported("left.activity", 7, 8, "b"))
    segments = new("label_segments").run(signal, known)
    table = new("extract", features=["min", "max"], parts=[0.5, 1, 1.5]).run(segments, known)
    assert table.names[:2] == ("acc_x.min@0.5:1", "acc_x.max@0.5:1")
    assert table.values.tolist() == [[150, 199, 200, 249], [375, 399, 396, 399]]
    assert new("extract", features=["fft"], bins=4).run(segments, known).values.shape == (2, 4)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        *(
            (name, {})
            for name in ("lda", "naive_bayes", "knn", "tree", "random_forest", "ensemble")
        ),
        *(("svm", {"order": order}) for order in (0, 1, 2)),
        ("network", {"rounds": 30}),
    ],
)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_classifiers_kept_as_arrays_answer_as_scikit_learn_does(name, settings, classes):
    x, y = make_classification(300, 8, n_informative=5, n_classes=classes, random_state=1)
    table, classifier = Features(x, tuple("abcdefgh"), cases(y.astype(str))), new(name, **settings)
    ours = classifier.run(table.take(slice(200, None)), classifier.fit(table.take(slice(200))))
    peer = (KNeighborsClassifier(10) if name == "knn" else classifier.estimator(x)).fit(
        x[:200], y[:200]
    )
    if name == "svm":  # They can differ only where no class wins all of its duels.
        assert np.mean(ours.names.astype(int) == peer.predict(x[200:])) >= (
            0.93 if classes > 2 else 1
        )
    else:
        np.testing.assert_allclose(
            ours.confidence, peer.predict_proba(x[200:]).max(axis=1), atol=1e-6
        )
        assert np.mean(ours.names.astype(int) == peer.predict(x[200:])) >= 0.98


def test_mrmr_prefers_new_information_to_a_copy():
    random = np.random.default_rng(0)
    a, b, noise = random.normal(size=(3, 2000))
    table = Features(
        np.column_stack([noise, a, 2 * a, b]),
        ("noise", "a", "copy", "b"),
        cases((a + 0.6 * b > 0).astype(str)),
    )
    assert new("mrmr", count=2).run(table, new("mrmr", count=2).fit(table)).names == ("a", "b")
    levels = random.integers(0, 3, (50, 2))
    assert mutual_information(levels, levels[:, 0])[1] == pytest.approx(
        mutual_info_score(*levels.T)
    )
    assert new("pca").run(table, new("pca").fit(table)).values.shape == (2000, 3)


def test_postprocessing():
    given = Predictions(
        np.array(list("aabaacdebb"), dtype=object), np.ones(10), cases(list("aaaaaabbbb"))
    )
    assert new("majority", reach=1, min_count=2).run(given).names.tolist() == [
        *"aaaaa",
        *["NULL"] * 3,
        *"bb",
    ]
    mapped = new("map_labels", grouping="g").run(given, context(groupings={"g": {"x": ["a", "c"]}}))
    assert ("".join(mapped.names), "".join(mapped.cases.truth)) == ("xxbxxxdebb", "xxxxxxbbbb")
