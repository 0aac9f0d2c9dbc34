"""The two standard formats of resting ECGs: HL7 annotated ECG (aECG), and DICOM waveforms."""

import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from edge.errors import InputError
from edge.records.arrays import Arrays
from edge.records.leads import uv_per_unit
from edge.records.source import Channel, Started, exact_rate
from edge.records.timeline import seconds_per

MAX_BYTES = 200_000_000
MAX_XML_DEPTH = 100
MAX_XML_ELEMENTS = 1_000_000
"""Each takes hundreds of bytes of memory, and may take four of the file."""
_LEAD_CODE = re.compile(r"MDC 2:(\d+)|SCPECG 5\.6\.3-9-(\d+)")
_LEAD_OF_CODE = {
    str(first + n): name
    for first, names in {
        1: "I II V1 V2 V3 V4 V5 V6 V7 V2R V3R V4R V5R V6R V7R VX VY VZ CC5 CM5",
        31: "I II V1 V2 V3 V4 V5 V6",
        61: "III aVR aVL aVF -aVR V8 V9 V8R V9R",
        86: "V V",
        91: "MCL MCL1 MCL2 MCL3 MCL4 MCL5 MCL6",
        111: "III aVR aVL aVF",
    }.items()
    for n, name in enumerate(names.split())
}
"""DICOM's context group 3001, whose two schemes number the leads alike. A derived lead counts as the lead."""


def _started(text: str) -> Started:
    with suppress(ValueError):
        return (
            datetime.strptime(text[:14], "%Y%m%d%H%M%S")
            if text[:14].isdecimal() and len(text) >= 14
            else None
        )
    return None


def _check_size(path: Path) -> None:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes for this format; export it as EDF")


class _Builder(ElementTree.TreeBuilder):
    _depth = _n_elements = 0

    def start(self, tag: Any, attributes: Any) -> ElementTree.Element:
        self._depth, self._n_elements = self._depth + 1, self._n_elements + 1
        if self._depth > MAX_XML_DEPTH or self._n_elements > MAX_XML_ELEMENTS:
            raise ValueError(
                f"it has over {MAX_XML_ELEMENTS:,} elements, or nests them over {MAX_XML_DEPTH} deep"
            )
        return super().start(tag, attributes)

    def end(self, tag: Any) -> ElementTree.Element:
        self._depth -= 1
        return super().end(tag)

    def doctype(self, name: str, pubid: str, system: str) -> None:
        """An aECG has none, and its entities could expand without bound."""
        raise ValueError("it has a DOCTYPE")


def read_aecg(path: Path) -> Arrays:
    """The rhythm strip. Where leads were recorded in turn, the set with the most samples."""
    _check_size(path)
    try:
        root = ElementTree.parse(path, ElementTree.XMLParser(target=_Builder())).getroot()
        # A median beat lies deeper, under `derivation`.
        sets = root.findall("{*}component/{*}series/{*}component/{*}sequenceSet")
        found = [_sequence_set(path, each) for each in sets]
        return max(found, key=lambda arrays: len(arrays.values) * len(arrays.values[0]))
    except (
        ElementTree.ParseError,
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        MemoryError,
    ) as error:
        raise InputError(
            f"{path}: no waveform can be read from this HL7 aECG file ({error}); export it again"
        ) from error


def _sequence_set(path: Path, sequences: ElementTree.Element) -> Arrays:
    def attribute(element: ElementTree.Element, child: str, name: str, default: str = "") -> str:
        found = element.find(child.replace("/", "/{*}").removeprefix("/"))
        return default if found is None else found.get(name, default)

    leads, rate_hz, started = [], None, None
    for sequence in sequences.findall("{*}component/{*}sequence"):
        code = attribute(sequence, "/code", "code")
        if code.startswith("TIME"):
            unit_s = seconds_per(attribute(sequence, "/value/increment", "unit", "s")) or 0
            rate_hz = 1 / (float(attribute(sequence, "/value/increment", "value")) * unit_s)
            started = _started(attribute(sequence, "/value/head", "value"))
        elif digits := sequence.findtext("{*}value/{*}digits", "").strip():
            origin_uv, scale_uv = (
                float(attribute(sequence, f"/value/{part}", "value", default))
                * (uv_per_unit(attribute(sequence, f"/value/{part}", "unit", "uV")) or np.nan)
                for part, default in (("origin", "0"), ("scale", "nan"))
            )
            if not abs(scale_uv) > 0 or np.isnan(origin_uv):
                raise ValueError(f"{code} has no scale in volts")
            leads.append(
                (code, abs(scale_uv), (np.fromstring(digits, sep=" ") * scale_uv + origin_uv) / abs(scale_uv))
            )
    length = max(len(values) for _, _, values in leads)
    channels = [Channel(code, "uV", step_uv, exact_rate(rate_hz)) for code, step_uv, _ in leads]
    rows = [np.pad(values, (0, length - len(values)), constant_values=np.nan) for _, _, values in leads]
    return Arrays(path, channels, rows, started)


def read_dicom(path: Path) -> Arrays:
    """The longest waveform, which is the rhythm strip and not the median beat."""
    try:
        import pydicom
    except ImportError as error:
        raise InputError(
            f"{path}: this is a DICOM file, and reading it needs pydicom; "
            "in forebeat's clone, run `pip install '.[dicom]'`"
        ) from error
    _check_size(path)
    try:
        dataset = pydicom.dcmread(path, force=True)
        groups = list(dataset.get("WaveformSequence") or ())
        if not groups:
            raise ValueError("it holds no waveform, perhaps only a picture of one")
        index = max(
            range(len(groups)), key=lambda i: groups[i].NumberOfWaveformSamples / groups[i].SamplingFrequency
        )
        channels = [
            _dicom_channel(each, float(groups[index].SamplingFrequency))
            for each in groups[index].ChannelDefinitionSequence
        ]
        values = dataset.waveform_array(index).T / [[channel.step] for channel in channels]
        return Arrays(path, channels, list(values), _started(str(dataset.get("AcquisitionDateTime", ""))))
    except Exception as error:  # pydicom raises whatever a damaged file leads it into
        raise InputError(
            f"{path}: no ECG can be read from this DICOM file ({error}); export it as a waveform"
        ) from error


def _dicom_channel(definition: Any, rate_hz: float) -> Channel:
    units = definition.get("ChannelSensitivityUnitsSequence")
    step = float(definition.get("ChannelSensitivity") or 1) * float(
        definition.get("ChannelSensitivityCorrectionFactor") or 1
    )
    source = definition.ChannelSourceSequence[0]
    code = _LEAD_CODE.fullmatch(f"{source.get('CodingSchemeDesignator')} {source.get('CodeValue')}")
    number = code[1] or code[2] if code else "0"  # 0 is an unspecified lead, of which only words can tell
    return Channel(
        str(source.get("CodeMeaning", ""))
        if number == "0"
        else _LEAD_OF_CODE.get(number, f"ECG code {number}"),
        str(units[0].CodeValue) if units else "counts",
        abs(step),
        exact_rate(rate_hz),
        float(definition.get("FilterLowFrequency") or 0),
    )
