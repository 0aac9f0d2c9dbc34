import numpy as np
import pytest
import wfdb

from edge.errors import InputError
from edge.records import open_record
from edge.records import wfdb as wfdb_source
from edge.records.annotations import read_beats
from edge.results.annotation_writer import AnnotationWriter
from edge.results.wfdb_writer import WfdbWriter
from edge.samples import MISSING, StreamInfo

EXAMPLES = [
    "binformats", "flacformats", "310derive", "311derive", "100_3chan", "3000003_0003", "test01_00s_skew",
    "mixedsignals", "03700181", "041s/041s", "s25047/s25047-2704-05-04-10-44",
]  # fmt: skip


def write(path, leads=("II", "V"), length=5000, bits=24, **options):
    info = StreamInfo.at_rate(1600 / 3, leads, 0.5, **options)
    counts = np.random.default_rng(0).integers(-2000, 2000, (length, len(leads))).astype(np.int32)
    counts[100:120, 0] = MISSING
    with WfdbWriter(path, info, bits) as writer:
        writer.write(counts[:777])
        writer.write(counts[777:])
    return info, counts


def counts_of(record, *span):
    return np.concatenate([block.counts for block in record.blocks(*span)])


@pytest.mark.parametrize("name", EXAMPLES)
def test_blocks_hold_what_wfdb_reads_at_once(data, name, monkeypatch):
    path = data / "formats/wfdb" / name
    whole = wfdb.rdrecord(path, smooth_frames=False)
    n_samples = 30_001 if name[0] in "s0m" else 101
    monkeypatch.setattr(wfdb_source, "BLOCK_VALUES", n_samples * max(whole.n_sig, 2))
    record = open_record(path)
    signal_uv = record.read_uv()
    assert len(signal_uv) == record.n_samples
    for column, lead in enumerate(record.info.leads):
        if "fmt 32" not in lead:  # its test pattern spans 10 kV
            expected_uv = 1000 * whole.e_p_signal[whole.sig_name.index(lead)]
            np.testing.assert_allclose(signal_uv[:, column], expected_uv, rtol=1e-6, atol=0.5)
    first = round(1.002 * record.info.rate_hz)
    part = record.read_uv(1.002, 1.9)
    np.testing.assert_array_equal(part, signal_uv[first : first + len(part)])


def test_other_signals_are_left_alone_and_a_filter_is_noticed(data):
    assert open_record(data / "formats/wfdb/041s/041s").info.leads == ("III", "I", "V")
    assert not open_record(data / "long/85594648").info.st_reliable


def test_slower_leads_are_brought_to_the_fastest(data):
    record = open_record(data / "formats/wfdb/test01_00s_frame")
    slow = wfdb.rdrecord(data / "formats/wfdb/test01_00s_frame", smooth_frames=False).e_p_signal[0]
    assert record.info.rate_hz == 1000
    np.testing.assert_allclose(record.read_uv()[::2, 0], 1000 * slow, atol=0.01)


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("options", [{}, {"highpass_hz": 0.5}])
def test_a_written_record_reads_back_the_same(tmp_path, bits, options):
    info, counts = write(tmp_path / "a", bits=bits, **options)
    for name in ("a", "a.hea", "a.dat"):
        record = open_record(tmp_path / name)
        assert (record.name, record.info) == ("a", info)
        np.testing.assert_array_equal(counts_of(record), counts)


@pytest.mark.parametrize(
    ("wanted", "leads"),
    [
        ("ii", ("MLII",)),
        ("V,i", ("V2", "I")),
        ("v1", ("V1",)),
        ("2", ("MLII",)),
        (None, ("I", "MLII", "V1", "V2")),
    ],
)
def test_leads_are_chosen_by_name_role_or_number(tmp_path, wanted, leads):
    write(tmp_path / "a", ("I", "MLII", "V1", "V2", "PLETH"))
    assert open_record(tmp_path / "a", wanted).info.leads == leads


def test_a_truncated_record_is_read_as_far_as_it_goes(tmp_path, caplog):
    _, counts = write(tmp_path / "a")
    (tmp_path / "a.dat").write_bytes((tmp_path / "a.dat").read_bytes()[: 6 * 3000 + 2])
    np.testing.assert_array_equal(counts_of(open_record(tmp_path / "a")), counts[:3000])
    assert caplog.text.count("cut short at 5.6 s") == 1


def test_a_truncated_flac_record_too(tmp_path, data, caplog):
    (tmp_path / "100.hea").write_bytes((data / "mitdb/100.hea").read_bytes())
    signal = (data / "mitdb/100.dat").read_bytes()
    (tmp_path / "100.dat").write_bytes(signal[: len(signal) // 2])
    counts = counts_of(open_record(tmp_path / "100"))
    assert 300_000 < len(counts) < 350_000 and "cut short" in caplog.text
    np.testing.assert_array_equal(counts, counts_of(open_record(data / "mitdb/100"))[: len(counts)])


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("", "not a valid WFDB header"),
        ("a 1 250 10\n", "lacks"),
        ("a 1 250 10\na.dat 16 1/mmHg 16 0 0 0 0 ABP\n", "no ECG channel"),
        ("a 1 50 10\na.dat 16 200 16 0 0 0 0 II\n", "100 to 2000 Hz"),
        ("a 1 250 10\nb.dat 16 200 16 0 0 0 0 II\n", "signal file is missing"),
        ("a 1 250 10\na.dat 99 200 16 0 0 0 0 II\n", "format 99"),
        ("a 1 250\na.dat 2192\n", "format 2192"),
        ("a 1 250\na.dat 516\n", "state its length"),
        ("a/1 1 250 10\na 10\n", "segments of its own"),
    ],
)
def test_a_bad_header_is_refused_by_its_cause(tmp_path, header, words):
    (tmp_path / "a.hea").write_text(header)
    (tmp_path / "a.dat").write_bytes(bytes(20))
    with pytest.raises(InputError, match=words):
        open_record(tmp_path / "a")


def test_a_header_may_leave_its_length_out(tmp_path):
    (tmp_path / "a.hea").write_text("a 1 250\na.dat 16\n")
    np.arange(700, dtype="<i2").tofile(tmp_path / "a.dat")
    assert counts_of(open_record(tmp_path / "a"))[:, 0].tolist() == list(range(700))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_micro_sign_in_a_header_is_not_lost(tmp_path, encoding):
    (tmp_path / "a.hea").write_text("# x\na 1 250 700\n\na.dat 16 2/µV 16 0 0 0 0 II\n", encoding)
    np.arange(700, dtype="<i2").tofile(tmp_path / "a.dat")
    assert open_record(tmp_path / "a").info.uv_per_count == (0.5,)


def test_annotations_read_back_with_long_gaps_and_without_rhythm_marks(tmp_path):
    writer = AnnotationWriter(tmp_path / "a.fb", 249.89)
    for time_s, symbol, note in [
        (0.5, "N", ""),
        (0.9, "+", "(VT"),
        (1.2, "V", ""),
        (90_000, "A", ""),
        (90_001, "/", ""),
    ]:
        writer.add(time_s, symbol, note)
    writer.close()
    times_s, labels = read_beats(tmp_path / "a", "fb")
    assert times_s == pytest.approx([0.5, 1.2, 90_000, 90_001], abs=0.0021)
    assert labels == ["N", "V", "S", "Q"]
