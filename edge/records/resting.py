"""The two standard formats of resting ECGs: HL7 annotated ECG (aECG), and DICOM waveforms."""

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
    except (ElementTree.ParseError, ValueError, TypeError, LookupError, ArithmeticError) as error:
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
        elif digits := sequence.findtext("{*}value/{*}digits", "").split():
            origin_uv, scale_uv = (
                float(attribute(sequence, f"/value/{part}", "value", default))
                * (uv_per_unit(attribute(sequence, f"/value/{part}", "unit", "uV")) or np.nan)
                for part, default in (("origin", "0"), ("scale", "nan"))
            )
            if not abs(scale_uv) > 0 or np.isnan(origin_uv):
                raise ValueError(f"{code} has no scale in volts")
            leads.append(
                (code, abs(scale_uv), (np.array(digits, float) * scale_uv + origin_uv) / abs(scale_uv))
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
    return Channel(
        str(definition.ChannelSourceSequence[0].CodeMeaning),
        str(units[0].CodeValue) if units else "counts",
        abs(step),
        exact_rate(rate_hz),
        float(definition.get("FilterLowFrequency") or 0),
    )
