"""ELAN's annotation format. Its times are a video's, in milliseconds from its `TIME_ORIGIN`."""

import mimetypes
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.atomic import whole_file
from stridemark.datasets.files.documents import read_xml
from stridemark.datasets.formats.import_counts import ImportCounts
from stridemark.datasets.formats.label_files import timing
from stridemark.datasets.formats.label_files.parts import Part, imported, in_lanes, lane_name
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.names import composed, escape_for_xml, unescape
from stridemark.datasets.progress import Note
from stridemark.datasets.signals import Recording, Video
from stridemark.datasets.spans import Span

_UNITS_MS = {"milliseconds": 1.0, "PAL-frames": 40.0, "NTSC-frames": 1001 / 30}
_TRACK_OF = "stridemark.track:"
"""Starts a property that gives the track of a tier for labels that overlap others."""


def _unsound(path: Path, cause: object) -> StridemarkError:
    return StridemarkError(f"{path} is not a sound ELAN file ({cause!r}). Save it again in ELAN.")


def read(path: Path) -> list[Part]:
    """Each tier as a track. A reference annotation shares its parent's time with its siblings."""
    try:
        root = read_xml(path)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise _unsound(path, error) from error
    if root.tag != "ANNOTATION_DOCUMENT":
        raise _unsound(path, f"it holds a {root.tag}")
    return [Part(partial(_labels, path, root), len(root.findall("TIER/ANNOTATION/*")))]


def _labels(path: Path, root: Element, recording: Recording, counts: ImportCounts) -> list[Label]:
    labels, blank, orphans = [], 0, 0
    try:
        spans_ms = _spans(root, counts)
        (video, origin_ms) = _medium(root, recording, counts)
        tracks = {p.get("NAME"): p.text for p in root.findall("HEADER/PROPERTY")}
        for tier in root.findall("TIER"):
            track = tracks.get(_TRACK_OF + tier.attrib["TIER_ID"]) or tier.attrib["TIER_ID"]
            for annotation in tier.findall("ANNOTATION/*"):
                name = (annotation.findtext("ANNOTATION_VALUE") or "").strip()
                span = spans_ms.get(annotation.attrib["ANNOTATION_ID"])
                if not name:
                    blank += 1
                    continue
                if not span:
                    orphans += 1
                    continue
                first_ms, last_ms = span
                if 0 < last_ms - first_ms <= 1:  # An event is written as a range of 1 ms.
                    last_ms = first_ms
                start = timing.of_video(video, (first_ms + origin_ms) / 1000)
                end = timing.of_video(video, (last_ms + origin_ms) / 1000)
                labels.append(imported(path, unescape(track), start, end, unescape(name)))
    except (ValueError, KeyError) as error:
        raise _unsound(path, error) from error
    counts.leave_out(blank, "They have no text. Give them a value in ELAN.")
    counts.leave_out(orphans, "They refer to annotations that the file lacks.")
    return labels


def _medium(
    root: Element, recording: Recording, counts: ImportCounts
) -> tuple[Video | None, float]:
    """The video whose clock the times are on, and how far into it their zero lies."""
    media = [
        (descriptor.get("MEDIA_URL", ""), descriptor)
        for descriptor in root.findall("HEADER/MEDIA_DESCRIPTOR")
    ]
    linked = [
        (descriptor.get("LINK_URL", ""), descriptor)
        for descriptor in root.findall("HEADER/LINKED_FILE_DESCRIPTOR")
    ]
    known = [(url, descriptor) for url, descriptor in media if timing.video_named(recording, url)]
    signals = [
        (url, descriptor)
        for url, descriptor in linked
        if Path(timing.file_name(url)).stem == composed(recording.name)
    ]
    url, medium = [*known, *signals, *media, ("", Element(""))][0]
    video = timing.video_named(recording, url) if known else timing.first_video(recording)
    if signals and not known:
        video = None
    elif media and not known:
        whose = f"its video {video.name}" if video else "its signals"
        counts.say(
            f"{recording.name} has no video {timing.file_name(url)}, so times in that were taken "
            f"for those of {whose}."
        )
    if origin_ms := float(medium.get("TIME_ORIGIN") or 0):
        counts.say(f"its zero lies {origin_ms / 1000:g} s into {timing.file_name(url)}.")
    return video, origin_ms


def _slots(root: Element) -> tuple[dict[str, float], dict[str, float]]:
    """Each slot's time in ms, and those of the slots that state one."""
    header = root.find("HEADER")
    unit = "milliseconds" if header is None else header.get("TIME_UNITS", "milliseconds")
    unit_ms = _UNITS_MS[unit]
    slots = [slot.attrib for slot in root.findall("TIME_ORDER/TIME_SLOT")]
    known = [
        (i, float(slot["TIME_VALUE"]) * unit_ms)
        for i, slot in enumerate(slots)
        if slot.get("TIME_VALUE")
    ]
    filled = np.interp(np.arange(len(slots)), *np.transpose(known)).tolist() if known else []
    return (
        {slot["TIME_SLOT_ID"]: value for slot, value in zip(slots, filled, strict=True)},
        {slots[index]["TIME_SLOT_ID"]: value for index, value in known},
    )


def _spans(root: Element, counts: ImportCounts) -> dict[str, Span]:
    """The span of each annotation in ms, by its id."""
    times, stated = _slots(root)
    spans_ms: dict[str, Span] = {}
    guessed = 0
    families: dict[str, dict[str, list[dict[str, str]]]] = {}
    for tier in root.findall("TIER"):
        chain: list[dict[str, str]] = []
        for annotation in (element.attrib for element in tier.iter("ALIGNABLE_ANNOTATION")):
            first, last = annotation["TIME_SLOT_REF1"], annotation["TIME_SLOT_REF2"]
            spans_ms[annotation["ANNOTATION_ID"]] = (times[first], times[last])
            if first not in stated or last not in stated:
                guessed += 1
            continues_the_chain = (
                chain and chain[-1]["TIME_SLOT_REF2"] == first and first not in stated
            )
            if not continues_the_chain:
                chain = []
            chain.append(annotation)
            if last in stated and len(chain) > 1:  # Slots with no time divide a stretch evenly.
                spans_ms |= _shares(chain, (times[chain[0]["TIME_SLOT_REF1"]], stated[last]))
        for annotation in (element.attrib for element in tier.iter("REF_ANNOTATION")):
            siblings = families.setdefault(annotation["ANNOTATION_REF"], {})
            siblings.setdefault(tier.attrib["TIER_ID"], []).append(annotation)
    parents = list(spans_ms)
    while parents:
        parent = parents.pop()
        for members in families.pop(parent, {}).values():
            shares = _shares(_in_sequence(members), spans_ms[parent])
            spans_ms |= shares
            parents += shares
            if len(members) > 1:
                guessed += len(members)
    if guessed:
        counts.say(f"{guessed:,} annotations have no time of their own, and were spread evenly.")
    return spans_ms


def _in_sequence(members: list[dict[str, str]]) -> list[dict[str, str]]:
    """Siblings in the order that `PREVIOUS_ANNOTATION` gives, if it gives one."""
    after = {member.get("PREVIOUS_ANNOTATION"): member for member in members}
    ordered: list[dict[str, str]] = []
    while member := after.pop(ordered[-1]["ANNOTATION_ID"] if ordered else None, None):
        ordered.append(member)
    return ordered if len(ordered) == len(members) else members


def _shares(members: list[dict[str, str]], span: Span) -> dict[str, Span]:
    edges = np.linspace(*span, len(members) + 1).tolist()
    return {member["ANNOTATION_ID"]: (edges[i], edges[i + 1]) for i, member in enumerate(members)}


def _document(video: Video | None) -> tuple[Element, Element]:
    root = Element(
        "ANNOTATION_DOCUMENT", AUTHOR="", DATE="1970-01-01T00:00:00Z", FORMAT="3.0", VERSION="3.0"
    )
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    root.set("xsi:noNamespaceSchemaLocation", "http://www.mpi.nl/tools/elan/EAFv3.0.xsd")
    header = SubElement(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds")
    if video:
        kind = mimetypes.guess_type(video.path.name)[0] or "video/*"
        SubElement(
            header, "MEDIA_DESCRIPTOR", MEDIA_URL=video.path.resolve().as_uri(), MIME_TYPE=kind
        )
    return root, header


def write(path: Path, labels: Sequence[Label], recording: Recording, note: Note) -> int:
    """A tier for each track, linked to the first video; more, where a track's labels overlap."""
    video = timing.first_video(recording)

    def ms(time_s: float) -> int:
        return round(1000 * timing.in_video(video, time_s))

    timed = [(label, ms(label.start_s), ms(label.end_s)) for label in in_order(labels)]
    writable = [
        (label, max(start, 0), max(end, start + 1))
        for label, start, end in timed
        if start >= 0 or end > 0
    ]
    if early := sum(start < 0 for _, start, _ in timed):
        note(
            f"ELAN has no time before the video's start, so {early:,} labels of {recording.name} "
            f"were shortened or, {len(labels) - len(writable):,} of them, left out."
        )
    root, header = _document(video)
    order = SubElement(root, "TIME_ORDER")
    tiers: dict[tuple[str, int], Element] = {}
    tracks = {label.track: escape_for_xml(label.track, attribute=True) for label in labels}
    lanes = in_lanes((label.track, start, end) for label, start, end in writable)
    for number, ((label, start, end), lane) in enumerate(zip(writable, lanes, strict=True), 1):
        if (label.track, lane) not in tiers:
            name = lane_name(tracks[label.track], lane, tracks.values())
            tiers[label.track, lane] = SubElement(
                root, "TIER", LINGUISTIC_TYPE_REF="labels", TIER_ID=name
            )
            if lane:
                SubElement(header, "PROPERTY", NAME=_TRACK_OF + name).text = tracks[label.track]
        slots = {"TIME_SLOT_REF1": f"ts{2 * number - 1}", "TIME_SLOT_REF2": f"ts{2 * number}"}
        for slot, value in zip(slots.values(), (start, end), strict=True):
            SubElement(order, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(value))
        outer = SubElement(tiers[label.track, lane], "ANNOTATION")
        entry = SubElement(outer, "ALIGNABLE_ANNOTATION", slots, ANNOTATION_ID=f"a{number}")
        SubElement(entry, "ANNOTATION_VALUE").text = escape_for_xml(label.name)
    order[:] = sorted(order, key=lambda slot: int(slot.attrib["TIME_VALUE"]))
    kind = {"GRAPHIC_REFERENCES": "false", "LINGUISTIC_TYPE_ID": "labels", "TIME_ALIGNABLE": "true"}
    SubElement(root, "LINGUISTIC_TYPE", kind)
    note("The ELAN files have times to the millisecond, and events as ranges of 1 ms.")
    ElementTree.indent(root)
    with whole_file(path) as file:
        file.write(ElementTree.tostring(root, "UTF-8", xml_declaration=True))
    return len(writable)
