"""Other tools' label files: where their labels land, and what is said of those that do not."""

import gzip
import json
from collections import Counter
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from films import numbered_video
from support import DATA, SCHEMA, imported, plain

from stridemark.datasets import Channel, Recording, Stream, StridemarkError
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import registry, timing, wdk
from stridemark.datasets.labels import Annotation
from stridemark.datasets.signals import Clock, Video

STREAM = Stream("a", np.arange(20_000) / 200, np.zeros((20_000, 1)), (Channel("x", "other", ""),))
RECORDING = Recording("r1", "s1", "", (STREAM,))
FORMATS = DATA / "formats"


def read(path, recording=RECORDING, part=0, notes=None):
    counts = ImportCounts(note=(notes if notes is not None else []).append)
    labels = registry.parts_of(path, counts.note)[part].read(recording, counts)
    return registry.tidied(path, labels, SCHEMA)


def written(folder, name, content):
    (folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    return folder / name


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    """Clips of 4 s that start at 1, 16 and 30 s."""
    folder, videos = tmp_path_factory.mktemp("clips"), []
    for name, start_s in (("one", 1), ("two", 16), ("three", 30)):
        numbered_video(folder / f"{name}.mp4", frames=100, variable=False)
        videos.append(Video(name, folder / f"{name}.mp4", Clock(((0, start_s),))))
    return replace(RECORDING, videos=tuple(videos))


@pytest.mark.parametrize("kind", registry.WRITERS)
def test_a_round_trip_keeps_times_and_labels_that_overlap(tmp_path, filmed, kind):
    spans = [(3.125, 6.5), (4, 4.5), (6.5, 7), (7.005, 7.005)]
    labels = [imported("a & b", *span, '=1+1 <b>"é"') for span in spans]
    stream = replace(STREAM, tick_s=0.001, epoch_s=1.7e9, clock=Clock(((0, 0.5),)))
    recording = replace(filmed, streams=(stream,))
    path = tmp_path / f"r1{registry.WRITERS[kind].ending}"
    assert (
        registry.write_labels(path, kind, Annotation(labels, {}), recording, lambda note: None) == 4
    )
    found = read(path, recording)
    assert plain(found) == plain(labels)
    assert {x.track for x in found} == ({"ranges", "events"} if kind == "wdk" else {"a & b"})


def eaf(header="", annotations=None, units="milliseconds"):
    slots = '<TIME_SLOT TIME_SLOT_ID="1" TIME_VALUE="2000"/><TIME_SLOT TIME_SLOT_ID="2" TIME_VALUE="4000"/>'  # noqa: E501
    first = 'ALIGNABLE_ANNOTATION ANNOTATION_ID="a" TIME_SLOT_REF1="1" TIME_SLOT_REF2="2"'
    tiers = (
        f'<TIER TIER_ID="{tier}">'
        + "".join(
            f"<ANNOTATION><{tag}><ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></{tag.split()[0]}>"
            "</ANNOTATION>"
            for tag, text in own
        )
        + "</TIER>"
        for tier, own in {"t": [(first, "walk")], "more": annotations or []}.items()
    )
    return (
        f'<ANNOTATION_DOCUMENT><HEADER TIME_UNITS="{units}">{header}</HEADER>'
        f"<TIME_ORDER>{slots}</TIME_ORDER>{''.join(tiers)}</ANNOTATION_DOCUMENT>"
    )


@pytest.mark.parametrize(
    ("media", "start_s", "said"),
    [
        ({"file:///C:/x/one.mp4": 5000}, 8, "5 s into one.mp4"),
        ({"file:///x/sound.wav": 900, "file:///x/two.mov": 500}, 18.5, "0.5 s into two.mov"),
        ({"file:///x/other.mp4": 0}, 3, "no video other.mp4"),
    ],
)
def test_elan_counts_from_the_origin_of_the_video_it_names(tmp_path, filmed, media, start_s, said):
    header = (f'<MEDIA_DESCRIPTOR MEDIA_URL="{u}" TIME_ORIGIN="{ms}"/>' for u, ms in media.items())
    notes = []
    labels = read(written(tmp_path, "a.eaf", eaf("".join(header))), filmed, notes=notes)
    assert plain(labels) == [(start_s, start_s + 2, "walk")] and said in notes[0]


def test_elan_may_count_in_a_linked_signal_or_in_frames(tmp_path):
    header = '<LINKED_FILE_DESCRIPTOR LINK_URL="file:///r1.csv" TIME_ORIGIN="1500"/>'
    assert plain(read(written(tmp_path, "a.eaf", eaf(header)))) == [(3.5, 5.5, "walk")]
    assert plain(read(written(tmp_path, "a.eaf", eaf(units="PAL-frames")))) == [(80, 160, "walk")]


def test_elans_subdivisions_follow_their_order_and_nothing_is_dropped_unsaid(tmp_path):
    child = 'REF_ANNOTATION ANNOTATION_REF="a" ANNOTATION_ID='
    annotations = [
        (child + '"c" PREVIOUS_ANNOTATION="b"', "second"),
        (child + '"b"', "first"),
        (child + '"d" PREVIOUS_ANNOTATION="c"', ""),
        (child + '"e" PREVIOUS_ANNOTATION="d"', "last"),
        ('REF_ANNOTATION ANNOTATION_REF="gone" ANNOTATION_ID="f"', "orphan"),
    ]
    notes = []
    labels = read(written(tmp_path, "a.eaf", eaf("", annotations)), notes=notes)
    assert plain(x for x in labels if x.track == "more") == [
        (2, 2.5, "first"),
        (2.5, 3, "second"),
        (3.5, 4, "last"),
    ]
    assert "spread evenly" in notes[0] and sum("left out 1 label" in note for note in notes) == 2


def test_no_tier_of_an_elan_export_overlaps_and_early_labels_are_counted(tmp_path, filmed):
    labels = [imported("t", *span, "x") for span in [(0, 0.5), (0.5, 2), (1.5, 3), (1.6, 1.6)]]
    notes = []
    assert (
        registry.write_labels(
            tmp_path / "a.eaf", "elan", Annotation(labels, {}), filmed, notes.append
        )
        == 3
    )
    assert [len(tier) for tier in ElementTree.parse(tmp_path / "a.eaf").iter("TIER")] == [1, 1, 1]
    assert "2 labels of r1 were shortened or, 1 of them, left out" in notes[0]


OLD = "Observation id,Media file,Total length,Behavior,Start (s),Stop (s)\n"
NEW = "Observation id,Source,Time offset (s),Media duration (s),Behavior,Start (s),Stop (s)\n"
CHAIN = "o,player #1:C:/one.mp4;C:/two.mp4|player #2:x.mp4,10,4.000;4.000|9"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Player #1,one.mp4\nPlayer #1,two.mp4\nTime offset (s),10\n\nTime,Behavior,Status\n"
            "12,a,START\n14,a,STOP\n15,a,POINT\n",
            [(3, 5), (17, 17)],
        ),
        (NEW + f"{CHAIN},a,12,14\n{CHAIN},a,14,15\n", [(3, 5), (16, 17)]),
        (OLD + "o,two.mp4,8,a,5,6\no,one.mp4,8,a,1,2\n", [(2, 3), (17, 18)]),
        (OLD + "o,one.mp4,12,a,1,2\no,three.mp4,12,a,9,10\n", [(2, 3), (31, 32)]),
        (OLD + "o,two.mp4,4,a,1,2\n", [(17, 18)]),
    ],
    ids=["tabular", "aggregated", "old", "a clip with no events", "another video"],
)
def test_boris_tables_with_an_offset_and_chained_clips(tmp_path, filmed, text, expected):
    assert [x.span for x in read(written(tmp_path, "a.csv", text), filmed)] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (OLD + "o,two.mp4,100,a,51,52\n", "do not add up"),
        (NEW + "o,player #1:one.mp4;gone.mp4,0,4;4,a,5,6\n", "events in gone.mp4"),
    ],
)
def test_boris_events_in_a_clip_that_cannot_be_placed_are_refused(tmp_path, filmed, text, message):
    with pytest.raises(StridemarkError, match=message):
        read(written(tmp_path, "a.csv", text), filmed)


def test_an_unsynced_clip_follows_the_one_before(tmp_path, filmed):
    videos, notes = (filmed.videos[0], replace(filmed.videos[1], clock=Clock())), []
    path = written(tmp_path, "a.csv", NEW + f"{CHAIN},a,15,16\n")
    assert read(path, replace(filmed, videos=videos), notes=notes)[0].span == (6, 7)
    assert "two.mp4 is not synced" in notes[-1]


def test_boris_pairs_by_modifier_and_keeps_comments_through_its_own_formats(tmp_path):
    text = "Time,Behavior,Behavioral category,Modifier #1,Modifier #2,Comment,Behavior type\n"
    text += "1,step,Not defined,left,None,limps,START\n2,step,,right,slow,,START\n"
    text += "3,step,Not defined,left,None,lands,STOP\n4,step,,right,slow,,STOP\n"
    labels = read(written(tmp_path, "a.csv", text))
    assert [(x.track, x.span, x.extra) for x in labels] == [
        ("behavior", (1, 3), {"modifiers": "left", "comment": "limps", "comment_stop": "lands"}),
        ("behavior", (2, 4), {"modifiers": "right|slow"}),
    ]
    registry.write_labels(
        tmp_path / "b.boris", "boris", Annotation(labels, {}), RECORDING, lambda note: None
    )
    assert read(tmp_path / "b.boris") == read(tmp_path / "b.tsv") == labels


def boris_project(**observation):
    ethogram = {"0": {"code": "s", "type": "State event", "category": "gait"}}
    return {"behaviors_conf": ethogram, "observations": {"o": observation}}


@pytest.mark.parametrize(
    ("observation", "times", "expected"),
    [
        ({"file": {"1": ["one.mp4", "two.mp4"]}, "time offset": -2}, (3, 4), (17, 18)),
        (
            {"file": {"1": ["x.mp4"], "2": ["two.mp4"]}, "media_info": {"offset": {"2": 20}}},
            (21, 22),
            (17, 18),
        ),
        (
            {"file": {"1": ["one.mp4", "two.mp4"]}, "media_creation_date_as_offset": True}
            | {"media_info": {"media_creation_time": {"one.mp4": 1.6e9, "two.mp4": 1.7e9}}},
            (1.7e9 + 1, 1.7e9 + 2),
            (17, 18),
        ),
    ],
    ids=["offset and chain", "second player", "creation dates"],
)
def test_a_boris_project(tmp_path, filmed, observation, times, expected):
    project = boris_project(events=[[t, "ann", "s", "", "", 7] for t in times], **observation)
    (tmp_path / "a.boris.gz").write_bytes(gzip.compress(json.dumps(project).encode()))
    [label] = read(tmp_path / "a.boris.gz", filmed)
    assert (label.track, label.span) == ("ann.gait", expected)


def region(start, end, name="walk", kind="timeserieslabels", **more):
    value = {"start": start, "end": end, kind: [name]}
    return {"from_name": "t", "type": kind, "value": value, **more}


def test_label_studios_three_exports_agree(tmp_path):
    full = [{"data": {"csv": "/data/upload/1/r1.csv"}, "annotations": [{"result": [region(2, 4)]}]}]
    row = {"csv": "/data/upload/1/r1.csv", "id": 1, "annotator": 1, "annotation_id": 1}
    regions = [region(2, 4)["value"]]
    pd.DataFrame([row | {"t": json.dumps(regions)}]).to_csv(tmp_path / "c.csv", index=False)
    files = [written(tmp_path, "a.json", full), written(tmp_path, "b.json", [row | {"t": regions}])]
    for path in (*files, tmp_path / "c.csv"):
        assert read(path) == [imported("t", 2, 4, "walk")]


def test_label_studio_on_video_with_details_and_what_is_passed_over(tmp_path, filmed):
    latest = [
        region(1, 2, kind="labels", id="a", meta={"text": ["limps"]}),
        {"id": "a", "from_name": "aid", "type": "choices", "value": {"choices": ["cane"]}},
        {"id": "b", "from_name": "box", "type": "videorectangle", "value": {}},
    ]
    annotations = [
        {"result": latest, "updated_at": "2024-02"},
        {"result": [region(5, 6), region(7, 8)], "updated_at": "2024-01"},
    ]
    path = written(
        tmp_path, "a.json", {"data": {"v": "/a/0123abcd-two.mp4"}, "annotations": annotations}
    )
    notes = []
    [label] = read(path, filmed, notes=notes)
    assert (label.span, label.extra) == ((17, 18), {"comment": "limps", "aid": "cane"})
    assert "1 label. They are of the type videorectangle" in notes[0] and "2 labels" in notes[1]


@pytest.mark.parametrize("start", ["2023-11-14 22:13:22", 1_700_000_002_000])
def test_label_studios_times_follow_the_named_stream_through_its_sync(tmp_path, start):
    other = replace(STREAM, name="left_foot", epoch_s=1.7e9, clock=Clock(((0, 1), (10, 21))))
    task = {
        "data": {"csv": "r1_left_foot.csv"},
        "annotations": [{"result": [region(start, start)]}],
    }
    [label] = read(written(tmp_path, "a.json", task), replace(RECORDING, streams=(STREAM, other)))
    assert label.span == (5, 5)


def test_a_protocol_gives_the_subjects_tasks(tmp_path):
    text = "Subject;Task;Start\ns1;walking;0:05\ns2;jumping;1\ns1;running;1:00,5\n"
    labels = read(written(tmp_path, "a.csv", text))
    assert plain(labels) == [(5, 60.5, "walking"), (60.5, 100, "running")]


def test_what_a_table_leaves_open_is_said(tmp_path):
    text = "onset\tduration\ttrial_type\tnote\n1\t1\tn/a\tNA\n3\tn/a\tb\tn/a\nn/a\t1\tc\t\n"
    notes = []
    labels = read(written(tmp_path, "a.tsv", text), notes=notes)
    assert [(x.name, x.extra) for x in labels] == [("event", {"note": "NA"}), ("b", None)]
    for part, note in zip(("no start", "called 'event'", "taken for events"), notes, strict=True):
        assert part in note


def test_labels_in_a_workbook_and_in_parquet(tmp_path):
    book, table = openpyxl.Workbook(), pd.DataFrame({"start": [1.5], "end": [3], "label": ["NA"]})
    for row in (["Trial 4"], [], table.columns, table.values[0]):
        book.active.append(list(row))
    book.save(tmp_path / "a.xlsx")
    table.to_parquet(tmp_path / "a.parquet")
    for path in (tmp_path / "a.xlsx", tmp_path / "a.parquet"):
        assert registry.contents_of(path) == (True, False) and plain(read(path)) == [(1.5, 3, "NA")]
    signal = book.create_sheet()
    for row in [("time [s]", "x"), *enumerate(range(100))]:
        signal.append(row)
    book.save(tmp_path / "a.xlsx")
    assert registry.contents_of(tmp_path / "a.xlsx") == (True, True)


def test_a_marker_of_several_frames_is_a_range(tmp_path):
    entry = "001  001 V C 01:00:00:00 01:00:00:01 01:00:10:00 01:00:10:01\n"
    [label] = read(written(tmp_path, "a.edl", f"{entry} |C:ResolveColorRed |M:fall |D:24\n"))
    assert label.span == pytest.approx((240 / wdk.FPS, 264 / wdk.FPS))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.eaf", "<ANNOTATION_DOCUMENT>", "not a sound ELAN file"),
        ("a.eaf", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "not a sound ELAN file"),
        ("a.json", "[1]", "not a Label Studio export"),
        ("a.json", [{"annotations": [{"result": [region("1/2/24", 1)]}]}], "nor an ISO date"),
        ("a.boris", "{}", "not a sound BORIS project"),
        ("a.boris", boris_project(events=[[1, "", "s", "", ""]]), "starts and never stops"),
        ("a.edl", "TITLE: none", "holds no markers"),
        ("a.csv", "Time,Behavior,Status\n1,walk,STOP\n", "line 2: 'walk' has a STOP"),
        ("a.csv", "start,end,label\n5,2,walk\n", "runs from 5.0 to 2.0"),
        ("a.csv", "start,end,activity\n1,3,walk\n2,4,run\n", "overlaps 'walk'"),
    ],
)
def test_a_bad_file_is_named(tmp_path, name, text, message):
    with pytest.raises(StridemarkError, match=message):
        read(written(tmp_path, name, text))


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("file", "first"),
    [
        ("boris/test_export_aggregated_events_test_full_1.tsv", (1.8, 8.125, "s")),
        ("boris/test_export_events_tabular.csv", (3.3, 7.75, "s")),
        ("../devices/boris/test_export_events_tabular.xlsx", (3.3, 7.75, "s")),
        ("label-studio/annotations.json", (145.233, 375.312, "Voice")),
        ("gaitmap/stride_borders_sample.csv", (1.82, 2.92, "stride")),
        ("gaitmap/stride_events_sample.csv", (2.375, 2.745, "swing")),
        ("wdk/annotations/S2-annotations.txt", (248.63, 248.63, "synchronisation")),
        ("wdk/markers/S2-markers.edl", (137.637638, 137.637638, "green")),
    ],
)
def test_other_tools_own_files(file, first):
    recording = replace(RECORDING, streams=(replace(STREAM, tick_s=0.001, epoch_s=1602708000),))
    assert plain(read(FORMATS / file, recording))[0] == first


@pytest.mark.real_data
def test_boris_own_project_gives_what_boris_exported_from_it():
    path = DATA / "devices" / "boris" / "test.boris"
    titles = [part.title.removeprefix("observation ") for part in registry.parts_of(path, print)]
    for name, export in (
        ("observation #1", "test_export_events_tabular.csv"),
        ("observation #2", "test_export_aggregated_events_test_full_1.tsv"),
    ):
        found, exported = read(path, part=titles.index(name)), read(FORMATS / "boris" / export)
        assert found == exported and len(found) > 3
    modifiers = [x.extra for x in read(path, part=titles.index("modifiers"))]
    assert modifiers[:3] == [{"modifiers": name} for name in ("m1", "m2", "m3")]


@pytest.mark.real_data
def test_elans_reference_tiers_lie_in_their_parents():
    labels = read(FORMATS / "elan" / "sample_2.7.eaf")
    assert len(Counter(x.track for x in labels)) == 6 and len(labels) == 6786
    sentence = next(x for x in labels if x.track == "text")
    for track in ("words-symsub", "words-timesub"):
        words = [x for x in labels if x.track == track and x.start_s < sentence.end_s]
        assert len(words) > 3 and (words[0].start_s, words[-1].end_s) == sentence.span


@pytest.mark.real_data
def test_wdks_two_sync_forms_and_its_green_markers():
    (first, second), samples = (
        wdk.read_wdk_folder(FORMATS / "wdk").recordings,
        timing.Samples(STREAM),
    )
    assert first.video_clock(samples, 25, []).knots[0] == (641 / 25, 8126 / 200)
    older = replace(
        second, synchronisation=FORMATS / "wdk" / "videos" / "older-synchronisation.txt"
    )
    by_markers = second.video_clock(samples, wdk.FPS, read(second.annotations))
    np.testing.assert_allclose(
        by_markers.knots, older.video_clock(samples, wdk.FPS, []).knots, atol=0.1
    )
