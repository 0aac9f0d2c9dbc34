import numpy as np
import pyedflib
import pytest

from edge.errors import InputError
from edge.records import edf, open_record

SIGNAL_MV = np.sin(np.arange(2500) / 9) * np.linspace(0.5, 1.5, 2500)


def write(path, kind=pyedflib.FILETYPE_EDFPLUS, unit="mV", per_mv=1, notes=()):
    top = 2**23 if kind in (pyedflib.FILETYPE_BDF, pyedflib.FILETYPE_BDFPLUS) else 2**15
    channels = [
        ("Resp", "mV", 25),
        ("ECG II", unit, 250),
        ("ABP", "mmHg", 125),
        ("EKG V1", unit, 250),
        ("Fp1", "uV", 250),
    ]
    with pyedflib.EdfWriter(str(path), len(channels), kind) as writer:
        ranges = {
            "physical_min": -3 * per_mv,
            "physical_max": 5 * per_mv,
            "digital_min": -top,
            "digital_max": top - 1,
        }
        writer.setSignalHeaders(
            [
                {
                    "label": label,
                    "dimension": dimension,
                    "sample_frequency": hz,
                    "transducer": "",
                    "prefilter": "HP:0.5Hz LP:40Hz",
                    **ranges,
                }
                for label, dimension, hz in channels
            ]
        )
        writer.writeSamples([SIGNAL_MV[: 10 * hz] * per_mv for *_, hz in channels])
        for note in notes:
            writer.writeAnnotation(*note)
    return path


@pytest.mark.parametrize("kind", range(4))
@pytest.mark.parametrize(("unit", "per_mv"), [("mV", 1), ("uV", 1000), ("V", 0.001)])
def test_edf_and_bdf_in_any_unit(tmp_path, kind, unit, per_mv, monkeypatch):
    monkeypatch.setattr(edf, "BLOCK_SAMPLES", 800)
    record = open_record(write(tmp_path / "a.edf", kind, unit, per_mv))
    assert (record.info.leads, record.info.rate_hz, record.info.highpass_hz) == (("II", "V1"), 250, 0.5)
    np.testing.assert_allclose(record.read_uv()[:, 1], 1000 * SIGNAL_MV, atol=0.25)
    np.testing.assert_array_equal(record.read_uv(3.3, 7), record.read_uv()[825:1750])


def test_a_discontinuous_file_has_its_gap_as_missing_samples(tmp_path):
    data = write(tmp_path / "a.edf").read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in (9, 8, 7):
        stamp = b"+%d\x14\x14\0\0\0\0" % second
        assert data.count(stamp) == 1
        data = data.replace(stamp, b"+%d.5\x14\x14\0" % (second + 10))
    (tmp_path / "a.edf").write_bytes(data)
    record = open_record(tmp_path / "a.edf")
    lead = record.read_uv()[:, 0]
    assert len(lead) == record.n_samples == 20.5 * 250
    assert np.flatnonzero(np.isnan(lead)).tolist() == list(range(1750, 4375))
    np.testing.assert_allclose(lead[~np.isnan(lead)], 1000 * SIGNAL_MV, atol=0.25)
    for start_s in (10, 18):
        np.testing.assert_array_equal(record.read_uv(start_s)[:, 0], lead[start_s * 250 :])


def test_annotated_gaps_are_missing(tmp_path):
    path = write(tmp_path / "a.edf", notes=[(1, 0.5, "gap"), (4, 1, "gap EKG V1"), (6, 1, "coughs")])
    assert np.isnan(open_record(path).read_uv()).sum(axis=0).tolist() == [125, 375]


def test_a_truncated_file_is_read_as_far_as_it_goes(tmp_path, caplog):
    path = write(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-3000])
    assert open_record(path).n_samples == 2000
    assert "cut short at 8.0 s of 10.0 s" in caplog.text


@pytest.mark.parametrize("length", [0, 100, 300])
def test_a_broken_header_is_refused(tmp_path, length):
    path = write(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(InputError, match="not a valid EDF"):
        open_record(path)


def test_the_ecg_is_found_among_other_signals(data):
    record = open_record(data / "formats/edf/test_generator_2.edf")
    assert (record.info.leads, record.info.calibrated, record.n_samples) == (("ECG",), True, 120_000)
