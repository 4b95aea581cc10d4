"""Formats that are known and not read, each with the way to one that is."""

from stridemark.datasets.errors import StridemarkError
from stridemark.datasets.formats.devices import archives
from stridemark.datasets.formats.devices.contract import DeviceFile

_UNPACK = ("an archive", "Unpack it, and import what is in it")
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
    ".7z .rar .tar .tgz .xz .bz2 .zst .zip": _UNPACK,
}


def refusal(file: DeviceFile) -> StridemarkError | None:
    """The error for a file that no format has recognised, if its kind is known."""
    name = file.path.name.lower().removesuffix(".gz")
    kinds = [kind for endings, kind in _BY_ENDING.items() if name.endswith(tuple(endings.split()))]
    if not kinds and not archives.is_zip(file):
        return None
    what, remedy = kinds[0] if kinds else _UNPACK
    return file.error(f"is {what}, which cannot be read as it is. {remedy}.")
