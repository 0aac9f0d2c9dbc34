"""Tells a file's format by its first bytes, and says how to convert one that is not read."""

import re
from pathlib import Path
from typing import Literal

from edge.errors import InputError
from edge.records.edf import is_edf
from edge.records.text import Unpacked, read_head

Format = Literal["wfdb", "edf", "ishne", "mat", "numpy", "dicom", "aecg", "vital", "table"]

_BIOSIG = "convert it with BioSig (Debian's biosig-tools): save2gdf -f=EDF FILE out.edf"
_EXPORT = "export it from the maker's software as aECG XML, DICOM, EDF or CSV"
_PICTURE = "it holds only a picture of the ECG; export the samples from the device as CSV or EDF"
_BY_START = (
    (b"MATLAB 7.3", "a MATLAB 7.3 file", "save it again in MATLAB with save(name, '-v7')"),
    (b"\x89HDF", "an HDF5 file", "save the ECG as .npy or CSV, with h5py for one"),
    (b"PAR1", "a Parquet table", "save it as CSV, with pandas.read_parquet(name).to_csv for one"),
    (b"GDF ", "a GDF file", _BIOSIG),
    (b"@  MFR", "an MFER file", _BIOSIG),
    (b"CFWB", "a LabChart binary file", "export it from LabChart as text"),
    (b"ANN  1.0", "an ISHNE annotation file", "give the .ecg file that goes with it"),
    (b"RIFF", "a WAV file", "convert it with WFDB's wav2mit"),
    (b"PK\3\4", "a workbook or archive", "unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11", "an old workbook", "save it as CSV"),
    (b"%PDF", "a PDF", _PICTURE),
    (b"\x89PNG", "a PNG image", _PICTURE),
    (b"\xff\xd8\xff", "a JPEG image", _PICTURE),
    (b"SQLite format", "an SQLite database", "export the samples as CSV"),
)
_BY_SUFFIX = {
    ".acq": ("a BIOPAC AcqKnowledge file", "save it there as text, or convert it with bioread's acq2txt"),
    ".adicht": ("a LabChart file", "export it from LabChart as text"),
    ".scp": ("an SCP-ECG file", _BIOSIG),
    ".xdf": ("an XDF file", "save the ECG stream as .npy or CSV, with pyxdf for one"),
    ".vhdr": ("a BrainVision header", _BIOSIG),
    ".pkl": ("a Python pickle", "save the array with numpy.save"),
}
_BY_XML_ROOT = {
    b"RestingECG": ("GE MUSE XML", _EXPORT),
    b"CardiologyXML": ("GE CardioSoft XML", _EXPORT),
    b"restingecgdata": ("Philips Sierra XML", "save its leads as .npy or CSV with the sierraecg package"),
    b"ECG": ("Mortara or Welch Allyn XML", _EXPORT),
    b"HealthData": ("Apple Health's export.xml", "give a file from the electrocardiograms folder beside it"),
}
_XML_ROOT = re.compile(
    rb"\s*(?:<\?.*?\?>\s*|<!--.*?-->\s*|<![A-Z][^>\[]*+(?:\[.*?\])?>\s*)*+<(?:\w+:)?(\w+)", re.S
)
_JSON = re.compile(rb'\s*(\[\s*)?\{\s*"')


def format_of(path: Path) -> Format:
    """Raises InputError, with the format's name and a way to convert it, for a file that is not read."""
    if path.suffix == ".hea":
        return "wfdb"
    head = read_head(path, 1 << 14)
    found = _readable(path, head)
    if found is None and (other := _unreadable(path, head)):
        raise InputError(f"{path}: this is {other[0]}, which forebeat does not read; {other[1]}")
    with Unpacked(path) as file:
        if found and found != "vital" and file.packer:
            raise InputError(
                f"{path}: only tables are read while compressed; unpack it first, with gunzip for one"
            )
    return found or "table"


def _readable(path: Path, head: bytes) -> Format | None:
    if head.startswith(b"VITA") and b"\0" in head[:8]:
        return "vital"
    if head.startswith(b"ISHNE1.0"):
        return "ishne"
    if head.startswith(b"\x93NUMPY") or (head.startswith(b"PK") and path.suffix.lower() == ".npz"):
        return "numpy"
    # MATLAB's version 4 has no mark of its own.
    is_mat = head.startswith(b"MATLAB 5") or (path.suffix.lower() == ".mat" and b"\0" in head[:4])
    if is_mat:
        return "mat"
    if head[128:132] == b"DICM" or path.suffix.lower() == ".dcm":
        return "dicom"
    if _xml_root(head) == b"AnnotatedECG":
        return "aecg"
    return "edf" if is_edf(path, head) else None


def _unreadable(path: Path, head: bytes) -> tuple[str, str] | None:
    if root := _xml_root(head):
        return _BY_XML_ROOT.get(root, (f"XML of an unknown kind (<{root[:40].decode()}>)", _EXPORT))
    if head[16:22] == b"SCPECG":
        return _BY_SUFFIX[".scp"]
    if _JSON.match(head.removeprefix(b"\xef\xbb\xbf")):
        return "JSON", "save the samples as CSV, one column a lead"
    by_start = ((name, cure) for start, name, cure in _BY_START if head.startswith(start))
    return next(by_start, _BY_SUFFIX.get(path.suffix.lower()))


def _xml_root(head: bytes) -> bytes | None:
    """Without its zeros and byte-order mark, UTF-16 reads as ASCII."""
    root = _XML_ROOT.match(head.lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\0", b""))
    return root[1] if root else None
