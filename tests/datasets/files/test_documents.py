import json

import pytest
from support import cli, refused

from stridemark.datasets import StridemarkError
from stridemark.datasets.files import documents


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r1.json", "[" * 200_000),
        ("r1.json", '{"a":' * 101 + "1" + "}" * 101),
        ("r1.eaf", "<A>" + '<TIER TIER_ID="a">' * 30_000 + "</TIER>" * 30_000 + "</A>"),
    ],
    ids=["open", "objects", "tiers"],
)
def test_a_deep_label_file_is_refused(project, tmp_path, name, text):
    (tmp_path / name).write_text(text)
    assert f"{name} is nested more than 100" in refused("import", project.path, tmp_path / name)


@pytest.mark.parametrize(("kind", "file"), [("bids", "*_motion.json"), ("benchmark", "bench*")])
def test_a_deep_file_in_an_export_is_refused(project, tmp_path, kind, file):
    cli("export", project.path, tmp_path / "out", "--format", kind)
    next((tmp_path / "out").rglob(file)).write_text("[" * 200_000)
    assert "nested more than 100" in refused("score", project.path, tmp_path / "out")


def test_deep_toml_is_refused(project, tmp_path):
    for file in (project.path / "stridemark.toml", tmp_path / "chain.toml"):
        file.write_text("a = " + "[" * 50_000)
    assert "nested" in refused("status", project.path)
    assert "nested" in refused("chain", "show", tmp_path / "chain.toml")


def test_brackets_in_text_are_no_nesting_and_half_a_character_is_no_text(tmp_path):
    document = ['\\"' + "[" * 500, "😀"]
    (tmp_path / "a").write_text(json.dumps(document))
    assert documents.read_json(tmp_path / "a") == document
    (tmp_path / "a").write_text('["\\ud83d"]')
    with pytest.raises(ValueError, match="half"):
        documents.read_json(tmp_path / "a")
    with pytest.raises(StridemarkError, match="does not exist"):
        documents.read_xml(tmp_path / "b")


def test_xml_that_an_editor_saved_as_utf_16_is_read(tmp_path):
    (tmp_path / "a").write_text('<?xml version="1.0" encoding="UTF-8"?><a>é</a>', "utf-16")
    assert documents.read_xml(tmp_path / "a").text == "é"
