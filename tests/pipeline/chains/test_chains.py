import shutil
import zipfile

import numpy as np
import pandas as pd
import pytest
from scipy.io import arff
from sklearn import metrics
from support import DATA, ROOT, cli, cli_json, project_with, refused

from stridemark import pipeline
from stridemark.datasets import Editor, StridemarkError
from stridemark.datasets.simulator.study import simulate_subject
from stridemark.datasets.store.project_store import ProjectStore
from stridemark.pipeline.chains import Chain, Component, Features, Signal, feature
from stridemark.pipeline.chains.assessment.metrics import class_figures
from stridemark.pipeline.chains.graph import built_in
from stridemark.pipeline.chains.manual import reference

PROTOCOL = (("walking", "rest", 9), ("walking", "walk", 12), ("running", "run", 12))
SEEN = []


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("chains") / "p"
    subjects = [simulate_subject(number, protocol=PROTOCOL) for number in range(1, 5)]
    project_with(path, *subjects[:3], (subjects[3][0], None)).close()
    return path


@pytest.fixture
def lab(original, tmp_path):
    return shutil.copytree(original, tmp_path / "p")


def simple(*middle, features=("std",)):
    chain = Chain("simple")
    for name in ("source", "sliding_window", "label_ranges"):
        chain.add(name)
    chain.add("extract", features=features)
    for component in (*middle, "knn"):
        chain.add(component)
    return chain


class Clip(Component):
    limit: float = 1.0

    def run(self, signal: Signal) -> Signal:
        return signal.with_values(signal.values.clip(-self.limit, self.limit))


class Spy(Component):
    def fit(self, features: Features):
        SEEN.append(len(features.values))
        return {}

    def run(self, features: Features, state) -> Features:
        return features


@pytest.mark.parametrize("name", built_in())
def test_built_in_chains_come_back_from_their_toml(name):
    chain = Chain.load(name)
    assert Chain.parse(chain.toml(), name) == Chain.parse(chain.toml(defaults=True), name) == chain


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "[nodes.source]\n[nodes.knn]",
            "'source' (source) gives Signal, but 'knn' (knn) takes Features",
        ),
        ("[nodes.sorce]", "no component 'sorce'"),
        ("[nodes.source]\nrate = 3", "no setting 'rate'. It has: channels"),
        ("[nodes.source]\n[nodes.sliding_window]\noverlap = 1", "Give a number from 0 up to 0.99"),
        ("[nodes.source]\n[nodes.extract]\nfeatures = ['avg']", "no feature avg"),
        ("[nodes.scale]\ninputs = ['select']\n[nodes.select]", "feed each other"),
        ("[nodes.scale]\ninputs = ['x']", "'x', which is no node"),
        ("format_version = 2\n[nodes.source]", "newer version"),
        ("nodes = {source = 3}", "must be a table"),
        ("[nodes", "not valid TOML"),
    ],
)
def test_a_wrong_chain_is_refused_by_file_and_cause(original, tmp_path, text, message):
    (tmp_path / "c.toml").write_text(text)
    said = refused("chain", "assess", original, tmp_path / "c.toml")
    assert message in said and "c.toml" in said


def test_the_figures_are_scikit_learns():
    truth, said = np.random.default_rng(0).choice(list("abc"), (2, 200))
    said = np.where(np.arange(200) < 120, truth, np.where(said == "c", "d", said))
    ours = class_figures(truth, said)
    assert ours["macro_f1"] == pytest.approx(metrics.f1_score(truth, said, average="macro"))
    assert ours["kappa"] == pytest.approx(metrics.cohen_kappa_score(truth, said))
    assert ours["confusion"]["matrix"] == metrics.confusion_matrix(truth, said).tolist()


def test_assessment_goes_by_subject_and_fits_inside_each_fold(lab):
    SEEN.clear()
    result = pipeline.assess_chain(lab, simple(Spy()))
    assert (result["validation"], result["split"], result["folds"]) == ("loso", "subject", 3)
    assert [result["segments"] - each["segments"] for each in result["subjects"].values()] == SEEN
    assert result["macro_f1"] > 0.9 and list(result["recordings"]) == [
        "sim01-1",
        "sim02-1",
        "sim03-1",
    ]
    assert result["effort"] > pipeline.assess_chain(lab, simple(), tolerance_ms=1500)["effort"]
    sent = [stage["bytes_sent"] for stage in result["stages"]]
    assert sent[0] > sent[2] > sent[-1] == 9 * result["segments"]
    assert list(pipeline.assess_chain(lab, simple(), validation="holdout")["subjects"]) == ["sim03"]
    assert pipeline.assess_chain(lab, simple(), validation="kfold", folds=2)["split"] == "subject"
    mixed = cli("chain", "assess", lab, "hip-rehab", "--validation", "kfold", "--folds", "3")
    assert "3 folds by label" in mixed.stdout and "both training and test" in mixed.stderr
    walking = cli_json("chain", "assess", lab, "--tasks", "walking", "--within-labels")
    assert list(walking["classes"]) == ["rest", "walk"]
    assert "Choose from: protocol, running, walking" in refused(
        "chain", "assess", lab, "--tasks", "x"
    )
    assert "kfold" in refused("chain", "assess", lab, "--validation", "loso", "--subjects", "sim01")


def test_a_label_edit_renews_only_what_depends_on_it(lab):
    calls = []

    @feature()
    def counted(windows):
        calls.append(1)
        return windows.x.std(axis=-1)

    def assess(**options):
        calls.clear()
        return pipeline.assess_chain(lab, simple(features=["counted"]), **options), len(calls)

    first, _ = assess()
    assert assess() == (first | {"cached": True}, 0) and assess(within_labels=True)[1] >= 6
    with ProjectStore(lab) as project:
        editor, bout = (
            Editor(project, "sim01-1"),
            project.stored_labels("sim01-1").at("left.activity", 30),
        )
        editor.relabel([bout], "walk")
        changed, computed = assess()
        assert not changed["cached"] and changed["accuracy"] < first["accuracy"] and computed == 0
        editor.split(project.labels("sim01-1", "left.activity")[0], 4.3)
        assert assess(within_labels=True)[1] == 2  # One side, in segments of two lengths.
    for entry in (lab / "cache").iterdir():
        entry.write_bytes(b"torn")
    assert assess()[0]["segments"] == first["segments"]


def test_a_users_component_plugs_in_and_is_saved_by_name(lab, tmp_path):
    chain = Chain.parse(
        simple().toml().replace('inputs = ["source"]', 'inputs = ["clip"]')
        + '[nodes.clip]\ninputs = ["source"]\nlimit = 0',
        "flat",
    )
    assert chain.nodes["clip"].component == Clip(0.0)
    assert pipeline.assess_chain(lab, chain)["accuracy"] < 0.5


def test_a_trained_chain_labels_another_project_and_holds_no_pickle(lab, original, tmp_path):
    file = tmp_path / "mine.npz"
    assert cli_json("chain", "train", lab, "default", "--out", file)["classes"] == [
        "rest",
        "run",
        "walk",
    ]
    with zipfile.ZipFile(file) as archive:
        assert all(name.endswith((".npy", ".json")) for name in archive.namelist())
    other = shutil.copytree(original, tmp_path / "other")
    assert "stridemark chain train" in refused("suggest", other, "--engine", "chain")
    assert cli_json("suggest", other, "--engine", "chain", "--model", file)["subjects"] == ["sim04"]
    with ProjectStore(other) as project:
        found = [x for x in project.labels("sim04-1", "left.activity") if x.duration_s > 3]
    assert [x.name for x in found] == ["rest", "walk", "run"] and found[0].confidence > 0.5
    file.write_bytes(file.read_bytes()[:-2000])
    assert "damaged" in refused("suggest", other, "--engine", "chain", "--model", file)
    assert "not replaced" in refused("chain", "train", lab, "--out", lab / "stridemark.toml")


def test_features_read_back_alike_from_every_format(lab, tmp_path):
    for suffix in ("csv", "parquet", "arff"):
        cli("chain", "features", lab, "bao-intille", tmp_path / f"f.{suffix}")
    table = pd.read_parquet(tmp_path / "f.parquet")
    for other in (
        pd.read_csv(tmp_path / "f.csv"),
        pd.DataFrame(arff.loadarff(tmp_path / "f.arff")[0]),
    ):
        assert list(other) == list(table) and len(table.columns) == 5 + 12 + 1
        np.testing.assert_allclose(other.iloc[:, 3:-1], table.iloc[:, 3:-1])
    with pytest.raises(StridemarkError, match="new file"):
        pipeline.chain_features(lab, "default", tmp_path / "f.csv")


def test_the_manual_holds_the_generated_reference():
    assert reference() in (ROOT / "docs" / "chains.md").read_text(encoding="utf-8"), (
        "run: make docs"
    )


@pytest.mark.real_data
def test_the_goalkeeper_chain_counts_its_events_on_wdks_sample(tmp_path):
    cli("import", tmp_path / "p", DATA / "formats" / "wdk", "--rate-hz", 200)
    result = cli_json("chain", "assess", tmp_path / "p", "goalkeeper")
    events = result["events"]
    assert (
        events["reference"] == 23 == events["detected"] + events["missed"]
        and result["features"] == 45
    )
    assert all(not each["missed"] for name, each in events["classes"].items() if "dive" in name)


@pytest.mark.real_data
def test_chaprons_chain_has_105_features_and_reaches_the_papers_figure(tmp_path):
    cli("import", tmp_path / "p", DATA / "liara")
    options = ("--tasks", "exercises", "--within-labels", "--validation", "kfold")
    result = cli_json("chain", "assess", tmp_path / "p", "chapron-exercises", *options)
    assert (result["features"], result["segments"]) == (105, 400) and result["macro_f1"] >= 0.98
