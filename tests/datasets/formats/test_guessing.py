from pathlib import Path

import pytest

from stridemark.datasets.formats.study.guessing import guesses


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("s01-1_left_foot.csv.gz", ("s01", "s01-1", "left_foot")),
        ("sub-07/fast walk/RightShank.txt", ("sub-07", "sub-07-fast_walk", "right_shank")),
        ("ann/trial2_LF.csv", ("ann", "ann-trial2", "left_foot")),
        ("P3/P3_stairs_R_pressure.csv", ("P3", "P3_stairs", "right_insole")),
        ("steps3_L.csv", ("steps3", "steps3", "left_sensor")),
        ("ctl04-2_left_foot.csv", ("ctl04", "ctl04-2", "left_foot")),
        ("wrist.csv", ("lab", "lab", "wrist")),
    ],
)
def test_a_path_gives_what_it_says_and_no_more(name, expected):
    [guess] = guesses([Path("lab", name)], Path("lab"))
    assert (guess.subject, guess.recording.replace(" ", "_"), guess.stream) == expected


def test_a_video_joins_the_only_recording():
    found = guesses([Path("walk_left_foot.csv"), Path("IMG_0042.mov")])
    assert [(each.recording, each.stream) for each in found][1] == ("walk", "camera")
