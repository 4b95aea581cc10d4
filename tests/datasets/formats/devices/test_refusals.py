"""What is not read is refused for its true reason."""

import numpy as np
import pytest
from device_files import rows, zipped

from stridemark import pipeline
from stridemark.datasets import StridemarkError

NOISE = np.random.default_rng(0).bytes(5000)
NUMBERS = rows(lambda t, v: f"{t} {v} 1")
UNKNOWN = "Stridemark (does not know|knows)"
FOREIGN = {
    "settings.json": ('{"rate": 100, "labels": ["a"]}', "is JSON"),
    "coco.json": ('{"images": [], "annotations": [{"bbox": [1, 2]}]}', "is JSON"),
    "numbers.json": ("[\n" + rows(lambda t, v: f"[{t}, {v}],") + "[9, 9]]", "is JSON"),
    "flat.json": ("[1, 2, 3]", "is JSON"),
    "lines.txt": (rows(lambda t, v: f'{{"t": {t}, "v": {v}}}'), "is JSON"),
    "cut.json": ('{"data": [{"Timestamp": 1, "ArrayAcc": [{"x"', "cut short"),
    "a.xml": (f'<?xml version="1.0"?>\n<a>\n{NUMBERS}</a>\n', "is XML"),
    "a.gpx": (f'<gpx version="1">\n{NUMBERS}</gpx>\n', "is XML"),
    "page.csv": ("<!DOCTYPE html>\n<html></html>", "a web page"),
    "pointer.c3d": ("version https://git-lfs.github.com/spec/v1\nsize 12\n", "Git LFS"),
    "shape.obj": ("# cube\n" + "v 1.0 2.0 3.0\n" * 9 + "f 1 2 3\n", "a 3D shape"),
    "notes.txt": ("Ann walked well.\nBo did not.\n", UNKNOWN),
    "a.ini": ("[main]\nrate=100\n", UNKNOWN),
    "two.txt": (f"t a b\n{NUMBERS * 5}Second part follows\n{NUMBERS}", UNKNOWN),
    "blocks.dat": (f"BEGIN\n{NUMBERS * 5}MARK 1 2\n{NUMBERS}", UNKNOWN),
    "code.r": ("x <- c(\n1, 2,\n3, 4)\ny = matrix(c(5, 6,\n7, 8))\n" * 20, UNKNOWN),
    "a.map": ('{"names":["a","start","end","label","b"]}', "is JSON"),
    "empty.csv": ("", "it is empty"),
    "a.pdf": (b"%PDF-1.7\n" + NOISE, "a document"),
    "a.png": (b"\x89PNG\r\n\x1a\n" + NOISE, "a picture"),
    "a.wav": (b"RIFF\0\0\0\0WAVE" + NOISE, "a sound file"),
    "a.doc": (b"\xd0\xcf\x11\xe0" + NOISE, "a document"),
    "a.docx": (zipped({"word/document.xml": "<a/>"}), "a document"),
    "noise.bin": (NOISE, "it is binary"),
    "floats.dat": (np.linspace(1, 2, 999).tobytes(), "it is binary"),
}


@pytest.mark.parametrize("name", FOREIGN)
def test_a_foreign_file_is_called_what_it_is(tmp_path, name):
    content, reason = FOREIGN[name]
    path = tmp_path / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(StridemarkError, match=reason):
        pipeline.inspect_file(path)
    with pytest.raises(StridemarkError, match=reason):
        pipeline.import_data(tmp_path / "p", path)
