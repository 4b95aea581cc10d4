"""Any text is a name, and comes back from every format."""

import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import cli, cli_json, flat_recording, imported, project_with

from stridemark import pipeline
from stridemark.datasets import Editor, names
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import registry
from stridemark.datasets.labels import Annotation
from stridemark.datasets.store.project_store import ProjectStore

AWKWARD = [
    *("NA", "n/a", "nan", "None", "-1", "1e3", "=A1", "'=A1", " a ", " ", "a|b", "$csv", "a@b"),
    *("a\x1b[0m", "\x00", "a\r\nb", "a\tb", "\x7f\x85\u2028\uffff", "_x0020_", "<!--&\"'>", "a."),
    *("time_series", "CON", "con", "a" * 250, "a" * 251, "歩" * 90, "e\u0301", "😀", "../x"),
]
COMPOSED, DECOMPOSED = (unicodedata.normalize(form, "Zoé") for form in ("NFC", "NFD"))


def found_in(project):
    return {n: [(x.track, x.name, x.span) for x in project.labels(n)] for n in project.recordings()}


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Each text as a recording, its subject and task, a track and a label; and the same, bare."""
    folder = tmp_path_factory.mktemp("awkward")
    recordings = [flat_recording(text, text, 2, text) for text in AWKWARD]
    labelled = [Annotation([imported(t, 0.5, 1, t)], {t: [(0.5, 1)]}) for t in AWKWARD]
    project_with(folder / "full", *zip(recordings, labelled, strict=True)).close()
    pipeline.split(folder / "full", folder / "bare", blank=True)
    with ProjectStore(folder / "full") as project:
        yield project


@pytest.mark.parametrize("kind", ["study", "bids", *registry.WRITERS])
def test_awkward_names_survive_every_export(awkward, tmp_path, kind):
    cli("export", awkward.path, tmp_path / "out", "--format", kind)
    if kind in registry.WRITERS:
        pipeline.split(awkward.path.with_name("bare"), tmp_path / "back")
    cli("import", tmp_path / "back", tmp_path / "out")
    expected = found_in(awkward)
    if kind == "wdk":
        expected = {name: [("ranges", *own[0][1:])] for name, own in expected.items()}
    with ProjectStore(tmp_path / "back") as back:
        assert found_in(back) == expected
        assert [(r.subject, r.task) for r in back.rows()] == [(t, t) for t in AWKWARD]


def test_awkward_names_survive_a_benchmark_and_stay_out_of_the_terminal(awkward, tmp_path):
    cli("export", awkward.path, tmp_path / "out", "--format", "benchmark")
    assert not pipeline.agree(awkward, tmp_path / "out")["disagreements"]
    assert len(list((tmp_path / "out" / "signals" / "left_foot").iterdir())) == len(AWKWARD)
    shown = cli("status", awkward.path).stdout
    assert "a\\x1b[0m" in shown and "\x1b" not in shown


@pytest.mark.parametrize("kind", registry.WRITERS)
@settings(max_examples=25)
@given(texts=st.lists(st.text(min_size=1), min_size=1, max_size=6))
def test_any_text_survives_a_label_file(tmp_path_factory, kind, texts):
    path = tmp_path_factory.mktemp("any") / f"r1{registry.WRITERS[kind].ending}"
    labels = [imported("ranges" if kind == "wdk" else t, i, i + 1, t) for i, t in enumerate(texts)]
    registry.write_labels(path, kind, Annotation(labels, {}), flat_recording(), lambda note: None)
    [part] = registry.parts_of(path, print)
    assert sorted(part.read(flat_recording(), ImportCounts()), key=lambda x: x.span) == labels


@given(st.text("_x0F2 \x00a"))
def test_escaping_can_be_undone(text):
    assert names.unescape(names.escape(text)) == text


@pytest.mark.parametrize(("first", "second"), [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)])
def test_composed_and_decomposed_accents_are_one_name(tmp_path, first, second):
    study, lab = tmp_path / "study", tmp_path / "p"
    (study / "labels").mkdir(parents=True)
    (study / f"{first}.csv").write_text("time [s],x\n0,1\n5,2\n")
    rows = (
        f"{n},{n},{n},{side}_foot,{n}.csv\n" for n, side in ((first, "left"), (second, "right"))
    )
    index = "recording,subject,task,stream,file\n" + "".join(rows)
    (study / "recordings.csv").write_text(index, "utf-8")
    head = "onset\tduration\ttrack\tlabel\n"
    (study / "labels" / f"{second}.tsv").write_text(f"{head}1\t0\t{first}\t{first}\n", "utf-8")
    cli("import", lab, study, "--subjects", second)
    cli("import", lab, study / f"{first}.csv", "--recording", "other", "--subject", second)
    (tmp_path / f"{second}.tsv").write_text(f"{head}2\t0\t{second}\t{second}\n", "utf-8")
    cli("import", lab, tmp_path / f"{second}.tsv")
    with ProjectStore(lab) as project:
        Editor(project, second).add(second, 3, 3, second)
        assert (project.recordings(), project.subjects()) == ([first, "other"], [first])
        assert [(x.track, x.name) for x in project.labels(second, second)] == [(first, first)] * 3
    guess = tmp_path / "guess.csv"
    rows = (f"{second},{second},{second},{time_s},0\n" for time_s in (1, 2, 3))
    guess.write_text("recording,track,label,onset,duration\n" + "".join(rows), "utf-8")
    assert cli_json("score", guess, lab)["effort"] == 0
