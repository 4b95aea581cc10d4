"""ELAN's annotation format. Its times are those of the video, in milliseconds."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from stridemark.datasets.annotations.timing import Timing, imported
from stridemark.datasets.documents import read_xml
from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files import whole_file
from stridemark.datasets.labels import Label, in_order
from stridemark.datasets.progress import Note
from stridemark.datasets.spans import Span


def read(path: Path, timing: Timing, note: Note) -> list[Label]:
    """Each tier as a track. A reference annotation shares its parent's time with its siblings."""
    try:
        root: Any = read_xml(path)
        slots = root.findall("TIME_ORDER/TIME_SLOT")
        known = [
            (i, float(s.get("TIME_VALUE"))) for i, s in enumerate(slots) if s.get("TIME_VALUE")
        ]
        filled = np.interp(np.arange(len(slots)), *np.transpose(known)) if known else np.empty(0)
        stated = {slots[i].get("TIME_SLOT_ID"): value for i, value in known}
        times = {s.get("TIME_SLOT_ID"): value for s, value in zip(slots, filled, strict=True)}
        found = _spans(root, times, stated)
        labels = [
            imported(
                path, tier.get("TIER_ID"), *_on_clock(found[a.get("ANNOTATION_ID")], timing), name
            )
            for tier in root.iter("TIER")
            for a in tier.findall("ANNOTATION/*")
            if (name := (a.findtext("ANNOTATION_VALUE") or "").strip())
        ]
    except (ElementTree.ParseError, ValueError, KeyError, TypeError) as error:
        raise StridemarkError(
            f"{path} is not a sound ELAN file ({error!r}). Save it again in ELAN."
        ) from error
    if len(labels) < len(found):
        note(f"{path}: {len(found) - len(labels)} annotations without text were left out.")
    return labels


def _on_clock(span_ms: Span, timing: Timing) -> Span:
    start, end = span_ms
    return timing.of_video(start / 1000), timing.of_video(
        (start if end - start <= 1 else end) / 1000
    )


def _spans(
    root: ElementTree.Element, times: dict[str, float], stated: dict[str, float]
) -> dict[str, Span]:
    found: dict[str, Span] = {}
    families: dict[tuple[str, str], list[str]] = {}
    for tier in root.iter("TIER"):
        chain: list[dict[str, str]] = []
        for a in (element.attrib for element in tier.iter("ALIGNABLE_ANNOTATION")):
            first, last = a["TIME_SLOT_REF1"], a["TIME_SLOT_REF2"]
            found[a["ANNOTATION_ID"]] = (times[first], times[last])
            chain = (
                [*chain, a] if chain and chain[-1]["TIME_SLOT_REF2"] == first not in stated else [a]
            )
            if (
                last in stated and len(chain) > 1
            ):  # Slots without a time divide their stretch evenly.
                _share(
                    found,
                    [x["ANNOTATION_ID"] for x in chain],
                    (times[chain[0]["TIME_SLOT_REF1"]], stated[last]),
                )
        for a in (element.attrib for element in tier.iter("REF_ANNOTATION")):
            families.setdefault((tier.attrib["TIER_ID"], a["ANNOTATION_REF"]), []).append(
                a["ANNOTATION_ID"]
            )
    while ready := [key for key in families if key[1] in found]:
        for key in ready:
            _share(found, families.pop(key), found[key[1]])
    return found


def _share(found: dict[str, Span], members: list[str], span: Span) -> None:
    edges = np.linspace(*span, len(members) + 1).tolist()
    found |= {member: (edges[i], edges[i + 1]) for i, member in enumerate(members)}


def write(path: Path, labels: Sequence[Label], timing: Timing, note: Note) -> None:
    """A tier for each track, linked to the videos."""
    add = ElementTree.SubElement
    root = ElementTree.Element(
        "ANNOTATION_DOCUMENT", AUTHOR="", DATE="1970-01-01T00:00:00Z", FORMAT="3.0", VERSION="3.0"
    )
    root.set("xmlns:xsi", "http://www.w3.org/2001/XMLSchema-instance")
    root.set("xsi:noNamespaceSchemaLocation", "http://www.mpi.nl/tools/elan/EAFv3.0.xsd")
    header, order = (
        add(root, "HEADER", MEDIA_FILE="", TIME_UNITS="milliseconds"),
        add(root, "TIME_ORDER"),
    )
    for video in timing.videos[:1]:
        add(header, "MEDIA_DESCRIPTOR", MEDIA_URL=video.resolve().as_uri(), MIME_TYPE="video/*")
    kept = [label for label in in_order(labels) if timing.in_video(label.start_s) > -0.0005]
    if len(kept) < len(labels):
        note(
            f"{path}: ELAN has no time before the video's start, so labels that begin there were "
            "left out."
        )
    tiers = {x.track: None for x in kept}
    elements = {
        track: add(root, "TIER", LINGUISTIC_TYPE_REF="labels", TIER_ID=track) for track in tiers
    }
    for number, label in enumerate(kept, 1):
        start, end = (round(1000 * timing.in_video(time_s)) for time_s in label.span)
        slots = {"TIME_SLOT_REF1": f"ts{2 * number - 1}", "TIME_SLOT_REF2": f"ts{2 * number}"}
        for slot, value in zip(slots.values(), (start, max(end, start + 1)), strict=True):
            add(order, "TIME_SLOT", TIME_SLOT_ID=slot, TIME_VALUE=str(value))
        entry = add(
            add(elements[label.track], "ANNOTATION"),
            "ALIGNABLE_ANNOTATION",
            slots,
            ANNOTATION_ID=f"a{number}",
        )
        add(entry, "ANNOTATION_VALUE").text = "".join(
            c for c in label.name if c >= " " or c in "\t\n"
        )
    add(
        root,
        "LINGUISTIC_TYPE",
        GRAPHIC_REFERENCES="false",
        LINGUISTIC_TYPE_ID="labels",
        TIME_ALIGNABLE="true",
    )
    note(f"{path} has times to the millisecond, and events as ranges of 1 ms.")
    ElementTree.indent(root)
    with whole_file(path) as file:
        file.write(ElementTree.tostring(root, "UTF-8", xml_declaration=True))
