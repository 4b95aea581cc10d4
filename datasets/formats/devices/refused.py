"""Files that are not read: what each is, and the way to one that is."""

import re

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.files.documents import depth_error
from stridemark.datasets.formats.devices import archives, json_files
from stridemark.datasets.formats.devices.contract import DeviceFile

_UNPACK = ("an archive", "Unpack it, and import what is in it")
_AS_A_TABLE = "Export its signals as CSV, with a column for each channel"
_UNKNOWN = "of a format that Stridemark does not know"
_DOCUMENT = ("a document", _AS_A_TABLE)
_SHAPE = ("a 3D shape", _AS_A_TABLE)
_BY_ENDING = {
    ".mtb": ("an Xsens MT log", "Export it as ASCII with MT Manager"),
    ".mvn .mvnx": ("an Xsens MVN recording", "Export it as C3D or Excel with MVN Analyze"),
    ".hpf .shpf .delsys": (
        "a Delsys recording",
        "Export it as CSV with the Delsys File Utility or Trigno Discover",
    ),
    ".sol .pdo .loadflux": ("a Novel recording", "Export it as ASCII with Novel's software"),
    ".fsx": ("a Tekscan movie", "Save it as ASCII with Tekscan's software"),
    ".go": ("a Moticon measurement", "Export it as text with OpenGo"),
    ".agd": (
        "an ActiGraph file of counts",
        "Import the .gt3x file, or export raw CSV with ActiLife",
    ),
    ".omx": ("an Axivity OMX file", "Export it as CSV with OmGui"),
    ".datx": ("an activPAL recording", "Export its acceleration as CSV with PALanalysis"),
    ".avro": (
        "an Avro file, as of Empatica's EmbracePlus",
        "Convert it to CSV with the maker's script",
    ),
    ".fit": ("a Garmin FIT file", "Convert it to CSV with FitCSVTool"),
    ".acq": ("a BIOPAC recording", "Save it as EDF or text with AcqKnowledge"),
    ".adicht": ("a LabChart recording", "Export it as EDF or text with LabChart"),
    ".tdms": ("a LabVIEW TDMS file", "Convert it to CSV or HDF5"),
    ".qtm": ("a Qualisys recording", "Export it as C3D with QTM"),
    ".x1d .x2d .xcp": ("a part of a Vicon trial", "Import the trial's C3D file"),
    ".tak": ("an OptiTrack take", "Export it as C3D with Motive"),
    ".tdf": ("a BTS recording", "Export it as C3D"),
    ".anc .bvh": ("a file of motion capture", "Export the trial as C3D"),
    ".bag .mcap .db3": ("a ROS recording", "Export its topics as CSV"),
    ".pkl .pickle .joblib": (
        "a pickle, which could run any code",
        "Save its table as CSV or Parquet",
    ),
    ".npy .npz": ("a NumPy file", "Save it as CSV with a heading for each column"),
    ".rds .rdata .rda": ("a file of R", "Save its table with write.csv"),
    ".sav .dta": ("a file of SPSS or Stata", "Save its table as CSV"),
    ".ods .xlsb .numbers": ("a spreadsheet of another kind", "Save it as xlsx or CSV"),
    ".sqlite .db": ("a database", "Export its table as CSV"),
    ".doc .docx .odt .rtf .ppt .pptx .odp .msg .epub": _DOCUMENT,
    ".anb .trb .cap": ("a recording of Motion Analysis", "Export it as C3D with Cortex"),
    ".amc .htr .fbx": ("a skeleton's animation", "Export the trial's markers as C3D or TRC"),
    ".osim .vsk .mp .enf": ("a model or its settings", "Import the trial's C3D or TRC file"),
    ".hea .vhdr .vmrk": ("the header of a recording", "Convert the recording to EDF or CSV"),
    ".srt .vtt": ("a file of subtitles", "Save its labels as a table of start, end and label"),
    ".feather .arrow .orc": ("a table of another kind", "Save it as Parquet or CSV"),
    ".7z .rar .tar .tgz .xz .bz2 .zst .zip": _UNPACK,
}
_BY_FIRST_BYTES = {
    rb"%PDF-|\{\\rtf|%!PS": _DOCUMENT,
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*": ("a picture", _AS_A_TABLE),
    rb"RIFF....WAVE|fLaC|OggS|ID3[\x02-\x04]": ("a sound file", _AS_A_TABLE),
    rb"....ftyp|RIFF....AVI|\x1aE\xdf\xa3": ("a video", "Import it with its recording"),
    rb"7z\xbc\xaf|Rar!|\xfd7zXZ|BZh\d1AY|\x28\xb5\x2f\xfd|.{257}ustar": _UNPACK,
    rb"SQLite format 3": _BY_ENDING[".sqlite .db"],
    rb"\x93NUMPY": _BY_ENDING[".npy .npz"],
    rb"TDSm": _BY_ENDING[".tdms"],
    rb"ARROW1": _BY_ENDING[".feather .arrow .orc"],
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _AS_A_TABLE),
}
_BY_FIRST_WORDS = {
    r"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|html)": ("a web page", "Download the file itself"),
    r"\s*<(\?xml|!--|!DOCTYPE|[A-Za-z][\w:.-]*(>|/>|\s+[\w:.-]+=))": (
        f"XML {_UNKNOWN}",
        _AS_A_TABLE,
    ),
    r"version https://git-lfs": (
        "only Git LFS's pointer to a file",
        "Fetch the file with git lfs pull",
    ),
    r"\s*HIERARCHY\s+ROOT": _BY_ENDING[".anc .bvh"],
    r"ply\nformat |solid .*\n\s*facet |# vtk Data": _SHAPE,
    r"(?:[#mog].*\n|\n)*+(?:v(?: +[-\d.e]+){3}\s+){3}": _SHAPE,
}
_JSON = (f"JSON {_UNKNOWN}", _AS_A_TABLE)
_CONTROL_CODES = re.compile(r"[\x01-\x08\x0e-\x19]")
_SNIFFED = 4096
_MOST_CONTROL_SHARE = 0.01
"""Text has no more than this share of control codes. A tenth of random bytes are such."""


def is_binary(file: DeviceFile) -> bool:
    """Whether a file's start is not text, which has few control codes and no zeros in line 1."""
    opening = file.opening[:_SNIFFED]
    if opening.partition("\n")[0].count("\0") > 8:
        return True
    return len(_CONTROL_CODES.findall(opening)) > _MOST_CONTROL_SHARE * len(opening)


def kind_by_ending(file: DeviceFile) -> tuple[str, str] | None:
    """What a file is, and the remedy, if its ending is that of a format that is not read."""
    name = file.path.name.lower().removesuffix(".gz")
    for endings, kind in _BY_ENDING.items():
        if name.endswith(tuple(endings.split())):
            return kind
    return None


def _kind(file: DeviceFile) -> tuple[str, str] | None:
    """What a file is, and the remedy: by its ending, or else by how it starts."""
    if kind := kind_by_ending(file):
        return kind
    if archives.is_zip(file):
        return _UNPACK
    for first_bytes, kind in _BY_FIRST_BYTES.items():
        if re.match(first_bytes, file.start, re.DOTALL):
            return kind
    for first_words, kind in _BY_FIRST_WORDS.items():
        if re.match(first_words, file.opening):
            return kind
    return _JSON if json_files.is_json(file) else None


def refusal(file: DeviceFile) -> StridemarkError | None:
    """The error for a file that no format has recognised, unless it may be a table."""
    starts_as_json = file.opening.lstrip().startswith(("[", "{")) and not is_binary(file)
    if starts_as_json and (error := depth_error(file.path, file.opening)):
        return error
    if kind := _kind(file):
        what, remedy = kind
        if what.endswith(_UNKNOWN):
            return file.error(f"is {what}. {remedy}.")
        return file.error(f"is {what}, which cannot be read as it is. {remedy}.")
    if is_binary(file) and not file.start.startswith(b"PAR1"):
        return file.error(
            "is not a table: it is binary, in a format that Stridemark does not know. Export it "
            "as CSV from its own software."
        )
    return None
