"""Binary formats, and the formats that are only named."""

import gzip
import struct
import sys
import zlib
from datetime import datetime, time

import numpy as np
import pytest
from scipy.io import savemat

from edge.errors import InputError
from edge.records import open_record, resting
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import StreamInfo
from tests.records import test_edf
from tests.records.made import BREATH, LEADS_UV, TIMES_S, UV, N, assert_holds, opened, without

TWO = LEADS_UV[:, 1:]
ACQKNOWLEDGE = {"data": np.c_[BREATH, UV / 1000], "isi": 4, "isi_units": "ms", "start_sample": 0}


@pytest.mark.parametrize(
    ("variables", "options", "expected"),
    [
        ({"val": TWO.T.astype("i2")}, {"fs": 250, "units": "uV"}, TWO),
        ({"ecg": UV / 1000, "resp": BREATH, "Fs": 250, "units": "mV"}, {}, UV),
        (
            {"ECG": {"data": TWO, "age": 60, "leads": np.array(["II", "V2"], object)}, "fs": 250.0},
            {"units": "uV"},
            TWO,
        ),
        ({"t": TIMES_S, "x": UV, "peaks": np.arange(0, N, 20)}, {"units": "uV"}, UV),
        (ACQKNOWLEDGE | {"labels": ["RSP100C", "ECG100C"], "units": ["Volts", "mV"]}, {}, UV),
    ],
)
def test_matlab(tmp_path, variables, options, expected):
    savemat(tmp_path / "a.mat", variables, do_compression=True)
    assert_holds(open_record(tmp_path / "a.mat", **options), expected)


def test_numpy(tmp_path):
    fields = np.rec.fromarrays([TIMES_S, TWO[:, 0], TWO[:, 1]], names="time,II,V")
    for array, fs in (
        (TWO, 250),
        (TWO.T[None].astype(">f4"), 250),
        (np.c_[TIMES_S, TWO], None),
        (fields, None),
    ):
        np.save(tmp_path / "a.npy", array)
        assert_holds(open_record(tmp_path / "a.npy", fs=fs, units="uV"), TWO)
    np.savez(tmp_path / "a.npz", signal=without(UV, (5, 90)), sampling_rate=250, unit="uV")
    assert_holds(open_record(tmp_path / "a.npz"), without(UV, (5, 90)))


def test_arrays_that_are_no_recording_are_refused(tmp_path):
    for array, words in (
        (np.zeros((200, 187)), "200×187"),
        (np.array([{}]), "Python objects"),
        (np.ones(3), "no array"),
    ):
        np.save(tmp_path / "a.npy", array)
        with pytest.raises(InputError, match=words):
            open_record(tmp_path / "a.npy", fs=250, units="mV")
    savemat(tmp_path / "a.mat", {"x": UV})
    with pytest.raises(InputError, match="damaged"):
        opened(tmp_path, (tmp_path / "a.mat").read_bytes()[:900], "b.mat")


def ishne(samples, n_stated):
    head = bytearray(522)
    struct.pack_into("<8sH4i", head, 0, b"ISHNE1.0", 0, 6, n_stated, 522, 528)
    struct.pack_into("<10h", head, 138, 29, 2, 2024, 1, 3, 2024, 22, 30, 5, 2)
    struct.pack_into("<12h", head, 158, 6, 12, *[-9] * 10)
    struct.pack_into("<12h", head, 206, 500, 250, *[-9] * 10)
    struct.pack_into("<h", head, 272, 250)
    return bytes(head) + b"notes\0" + samples.astype("<i2").tobytes()


@pytest.mark.parametrize("n_stated", [N, 2 * N])
def test_ishne(tmp_path, caplog, n_stated):
    samples = TWO * (2, 4)
    samples[100:200, 1] = -32768
    record = opened(tmp_path, ishne(samples, n_stated), "a.ecg")
    assert_holds(record, np.c_[UV, without(TWO[:, 1], (100, 200))], ("II", "V2"))
    assert record.started == datetime(2024, 2, 29, 22, 30, 5) and not caplog.text
    assert opened(tmp_path, ishne(samples, n_stated)[:-4001], "a.ecg").n_samples == N - 1001
    assert "cut short" in caplog.text


def aecg(doctype=""):
    def leads(signals):
        times = '<code code="TIME_ABSOLUTE"/><value><head value="20240229223005.000"/>'
        times += '<increment value="4" unit="ms"/></value>'
        each = [
            f'<code code="MDC_ECG_LEAD_{name}"/><value>'
            '<origin value="0.1" unit="mV"/><scale value="0.5" unit="uV"/>'
            f"<digits>{' '.join(map(str, 2 * (values - 100)))}</digits></value>"
            for name, values in signals
        ]
        sequences = "".join(f"<component><sequence>{part}</sequence></component>" for part in (times, *each))
        return f"<component><sequenceSet>{sequences}</sequenceSet></component>"

    beat = f"<derivation><derivedSeries>{leads([('I', UV[:300])])}</derivedSeries></derivation>"
    series = f"<component><series>{beat}{leads(zip(('II', 'V2'), TWO.T, strict=True))}</series></component>"
    return (
        f'<?xml version="1.0"?>{doctype}<!-- x -->'
        + f'<AnnotatedECG xmlns="urn:hl7-org:v3">{series}</AnnotatedECG>'
    )


def test_aecg(tmp_path):
    record = opened(tmp_path, aecg(), "a.xml")
    assert_holds(record, TWO, ("II", "V2"))
    assert record.started == datetime(2024, 2, 29, 22, 30, 5)
    for content in (aecg()[:5000], aecg('<!DOCTYPE a [<!ENTITY b "c">]>')):
        with pytest.raises(InputError, match="aECG"):
            opened(tmp_path, content, "a.xml")


def test_an_aecg_of_endless_elements_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(resting, "MAX_XML_ELEMENTS", 30_000)
    for inside in ("<a>" * 20_000 + "</a>" * 20_000, "<a/>" * 40_000):
        with pytest.raises(InputError, match="elements, or nests them over 100 deep"):
            opened(tmp_path, f"<AnnotatedECG>{inside}</AnnotatedECG>", "a.xml")


@pytest.mark.parametrize("is_packed", [False, True])
def test_matlab_cells_nested_without_end_are_refused(tmp_path, is_packed):
    cell = struct.pack("<10I", 6, 8, 1, 0, 5, 8, 1, 1, 1, 0)
    body = b"".join(struct.pack("<2I", 14, 48 * depth) + cell for depth in range(20_000, 0, -1))
    body += struct.pack("<2I", 14, 0)
    body = struct.pack("<2I", 15, len(packed := zlib.compress(body))) + packed if is_packed else body
    with pytest.raises(InputError, match="nested over 100 deep"):
        opened(tmp_path, b"MATLAB 5.0".ljust(124) + b"\0\1IM" + body, "a.mat")


@pytest.mark.parametrize(("scheme", "prefix"), [("MDC", "2:"), ("SCPECG", "5.6.3-9-")])
def test_dicom_leads_go_by_their_codes(tmp_path, scheme, prefix):
    from pydicom import examples

    dataset, codes = examples.waveform, (2, 1, 61, 65, 63, 64, 3, 4, 5, 6, 7, 62)
    for code, channel in zip(codes, dataset.WaveformSequence[0].ChannelDefinitionSequence, strict=True):
        source = channel.ChannelSourceSequence[0]
        source.CodingSchemeDesignator, source.CodeValue, source.CodeMeaning = (
            scheme,
            f"{prefix}{code}",
            "Kanal",
        )
    dataset.save_as(tmp_path / "a.dcm")
    info = open_record(tmp_path / "a.dcm").info
    assert info.leads == ("II", "I", "III", "-aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "aVR")
    assert (
        open_record(tmp_path / "a.dcm", leads="aVR").read_uv()[:, 0].tolist()
        == dataset.waveform_array(0)[:, 11].tolist()
    )
    assert open_record(tmp_path / "a.dcm", leads="-aVR").info.roles() == {}


def test_dicom(monkeypatch):
    from pydicom import examples

    path = examples.get_path("waveform")
    record = open_record(path)
    assert record.info.leads[:7] == ("I", "II", "III", "aVR", "aVL", "aVF", "V1")
    assert_holds(record, examples.waveform.waveform_array(0), rate_hz=1000)
    with pytest.raises(InputError, match="no waveform"):
        open_record(examples.get_path("ct"))
    monkeypatch.setitem(sys.modules, "pydicom", None)
    with pytest.raises(InputError, match=r"DICOM.*'\.\[dicom\]'"):
        open_record(path)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.acq", bytes(2000), "AcqKnowledge.*acq2txt"),
        ("a.ecg", bytes(16) + b"SCPECG" + bytes(99), "SCP-ECG.*save2gdf"),
        (
            "a.xml",
            b'<?xml version="1.0"?>\n<!DOCTYPE RestingECG SYSTEM "r.dtd">\n<RestingECG>',
            "GE MUSE.*export",
        ),
        ("a.xml", '<restingecgdata xmlns="x">'.encode("utf-16"), "Philips.*sierraecg"),
        ("a.xml", b"<other>" + b"1 " * 999, "XML of an unknown kind.*export"),
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(600), "MATLAB 7.3.*-v7"),
        ("a.json", b'{"ecg": [1, 2]}', "JSON.*CSV"),
        ("a.pdf", b"%PDF-1.4", "PDF.*picture"),
        ("a.xlsx", b"PK\3\4" + bytes(99), "workbook.*CSV"),
        ("a.edf.gz", gzip.compress(b"0" + b" " * 600), "gunzip"),
        ("a.bin", UV.astype("<i2").tobytes(), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_another_format_is_named_with_a_way_to_convert_it(tmp_path, name, content, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, content, name)


@pytest.mark.parametrize(
    ("tail", "started"),
    [
        ("05-Feb-2020 11:39:16", datetime(2020, 2, 5, 11, 39, 16)),
        ("11:39:16.5 05/02/2020", datetime(2020, 2, 5, 11, 39, 16, 500_000)),
        ("25:61:00 31/02/0000", None),
        ("8:05:00 unknown", time(8, 5)),
        ("0:0:0", None),
    ],
)
def test_wfdb_fields_that_are_not_needed_may_be_odd(tmp_path, tail, started):
    signals = "".join(f"a.1.mat 16x1+24 1000.0(0)/mV 16 0 -12.0 nan 0 {lead}\r\n" for lead in ("II", "V2"))
    (tmp_path / "a.1.mat").write_bytes(bytes(24) + TWO.astype("<i2").tobytes())
    record = opened(tmp_path, f"\ufeffa.1.mat 2 250 {N} {tail}\n{signals}Age: 50\n", "a.1.hea")
    assert_holds(record, TWO, ("II", "V2"))
    assert record.started == started and open_record(tmp_path / "a.1.mat").info == record.info


def test_a_written_start_time_reads_back(tmp_path):
    started = datetime(2024, 2, 29, 23, 59, 58, 250_000)
    with WfdbWriter(tmp_path / "a", StreamInfo.at_rate(250, ("II",)), started=started) as writer:
        writer.write(UV[:, None].astype(np.int32))
    assert open_record(tmp_path / "a").started == started


@pytest.mark.parametrize(
    ("at", "field"),
    [(168, b"??.??.??"), (184, b"        "), (236, b"unknown "), (256 + 5 * 104, b"n/a     ")],
)
def test_edf_fields_that_are_not_needed_may_be_odd(tmp_path, at, field):
    whole = test_edf.write(tmp_path / "whole.edf", kind=0)
    data = whole.read_bytes()
    record = opened(tmp_path, data[:at] + field + data[at + 8 :], "a.edf")
    np.testing.assert_array_equal(record.read_uv(), open_record(whole).read_uv())
    assert isinstance(record.started, datetime) == (at != 168)


def test_an_edf_signal_with_no_samples_is_passed_over(tmp_path):
    fields = [(16, "ECG", "Marker"), (80, "", ""), (8, "uV", ""), *[(8, "-32768", ""), (8, "32767", "")] * 2]
    head = f"{0:<168}01.01.2012.00.00{768:<52}{20:<8}{1:<8}{2:<4}"
    head += "".join(
        f"{a:<{size}}{b:<{size}}" for size, a, b in [*fields, (80, "", ""), (8, "250", "0"), (32, "", "")]
    )
    assert_holds(opened(tmp_path, head.encode() + UV.astype("<i2").tobytes(), "a.edf"), UV, ("ECG",))
