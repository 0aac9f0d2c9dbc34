"""Tables as people save them give what the clean one gives."""

from contextlib import suppress
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge.errors import InputError
from edge.records import open_record, text_source
from edge.records.csv import read_rows

N = 1500
SIGNAL_UV = np.rint(np.sin(np.arange(N)[:, None] / (7, 11)) * (1200, 800))
MIDNIGHT = datetime(2024, 2, 29) - timedelta(seconds=2)


def table(
    header="time (s),II (mV),V (mV)\n", time=lambda i: f"{i / 250:.3f},", value=lambda uv: f"{uv / 1000:.3f}"
):
    return header + "".join(f"{time(i)}{value(a)},{value(b)}\n" for i, (a, b) in enumerate(SIGNAL_UV))


def stamp(layout):
    return lambda i: (MIDNIGHT + timedelta(seconds=i / 250)).strftime(layout) + ","


def quoted(text, mark):
    return "".join(
        ",".join(f"{mark}{cell}{mark}" for cell in line.split(",")) + "\n" for line in text.splitlines()
    )


CLEAN = table()
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
MICRO = table("t_ms,II [µV],V [µV]\n", lambda i: f"{4 * i},", lambda uv: f"{uv:.0f}")
SAVED = {
    "clean": CLEAN,
    "decimal commas": EUROPEAN,
    "quoted decimal commas": quoted(CLEAN, '"').replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "byte-order mark": MICRO.encode("utf-8-sig"),
    "utf-16": MICRO.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": MICRO.encode("utf-16-le"),
    "code page": MICRO.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "single quotes": quoted(CLEAN, "'"),
    "index": table(",time,II_mV,V_mV\n", lambda i: f"{i},{i / 250},"),
    "row names": table('"time","II mV","V mV"\n', lambda i: f'"{i + 1}",{i / 250},'),
    "titles": 'Ward 5, "bed 2\nExported,2024-01-31\nGain,200\n\n' + CLEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "units row": table("Time,II,V\ns,mV,mV\n"),
    "rdsamp": table("'Elapsed time','II','V'\n'hh:mm:ss.mmm','mV','mV'\n", lambda i: f"'0:{i / 250:06.3f}',"),
    "blank rows": CLEAN.replace("\n0.400,", "\n\n,,\n  \n0.400,") + "\n,,\n",
    "commented header": "# " + CLEAN,
    "volts": table("t,II (V),V (V)\n", value=lambda uv: f"{uv / 1e6:.6e}"),
    "clock": table("clock,II (mV),V (mV)\n", stamp("%H:%M:%S.%f")),
    "iso dates": table("when,II (mV),V (mV)\n", stamp("%Y-%m-%dT%H:%M:%S.%fZ")),
    "american dates": table("when,II (mV),V (mV)\n", stamp("%m/%d/%Y %I:%M:%S.%f %p")),
    "date and time apart": table("Date,Time,II (mV),V (mV)\n", stamp("%d.%m.%Y,%H:%M:%S.%f")),
    "whole seconds": table("Time,II (mV),V (mV)\n", lambda i: stamp("%H:%M:%S")(i + 77)),
    "unix ms": table("timestamp,II (mV),V (mV)\n", lambda i: f"{1_700_000_000_000 + 4 * i},"),
    "rate in a title": table("Sample Rate,250 Hz\nUnit,mV\nII,V\n", lambda i: ""),
    "other signals": table(
        "time,ABP (mmHg),Pleth,note,II (mV),V (mV)\n", lambda i: f"{i / 250},80,{i % 7},fine,"
    ),
}


def opened(tmp_path, content, **options):
    (tmp_path / "a.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_record(tmp_path / "a.csv", **options)


@pytest.mark.parametrize("how", SAVED)
def test_every_way_of_saving_reads_alike(tmp_path, how, monkeypatch):
    monkeypatch.setattr(text_source, "_CHUNK_CHARS", 32_000)
    record = opened(tmp_path, SAVED[how])
    assert (record.info.rate_hz, record.info.leads, record.n_samples) == (250, ("II", "V"), N)
    np.testing.assert_allclose(record.read_uv(), SIGNAL_UV, atol=0.001)
    np.testing.assert_allclose(record.read_uv(4.5), SIGNAL_UV[1125:], atol=0.001)


@pytest.mark.parametrize("time", [lambda i: "", lambda i: f"{i},", lambda i: f"{i / 250},"])
def test_no_header(tmp_path, time):
    record = opened(tmp_path, table("", time), fs=250, units="mV")
    assert record.info.roles() == {"II": 0, "V": 1}
    np.testing.assert_allclose(record.read_uv(), SIGNAL_UV, atol=0.001)


@pytest.mark.parametrize("header", ["", "ECG\n"])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(tmp_path, header, mark):
    text = header + "".join(f"{uv / 1000:.3f}\n" for uv in SIGNAL_UV[:, 0]).replace(".", mark)
    np.testing.assert_allclose(
        opened(tmp_path, text, fs=250, units="mV").read_uv(), SIGNAL_UV[:, :1], atol=0.001
    )


def test_lines_that_may_be_one_number_or_two_need_the_flag(tmp_path):
    values_uv = np.rint(1500 + SIGNAL_UV[:, :1] / 3)
    content, options = "".join(f"1,{uv - 1000:.0f}\n" for [uv] in values_uv), {"fs": 250, "units": "mV"}
    with pytest.raises(InputError, match=r"row 1: '1,500' may be one number or two.*--decimal"):
        opened(tmp_path, content, **options)
    np.testing.assert_allclose(
        opened(tmp_path, content, decimal="comma", **options).read_uv(), values_uv, atol=0.03
    )
    two = opened(tmp_path, content, decimal="point", fs=250, units="uV", leads="2")
    np.testing.assert_allclose(two.read_uv(), values_uv - 1000, atol=0.03)


def test_thousands_marks_are_not_taken_for_decimal_ones(tmp_path):
    values_uv = np.rint(1500 + SIGNAL_UV[:, :1] / 2)
    content = "ECG (uV)\n" + "".join(f'"{uv:,.0f}"\n' for [uv] in values_uv)
    with pytest.raises(InputError, match=r"row 2: '1,500'.*--decimal"):
        opened(tmp_path, content, fs=250)
    np.testing.assert_allclose(
        opened(tmp_path, content, fs=250, decimal="point").read_uv(), values_uv, atol=0.03
    )


@pytest.mark.parametrize("header", ["Time,1,2\n", "t,0,1\n", "0,1,2\n", "1,2,3\n", "Time,101,102\n"])
def test_titles_may_be_numbers(tmp_path, header):
    record = opened(tmp_path, table(header, stamp("%Y-%m-%d %H:%M:%S.%f")), units="mV")
    assert (record.info.rate_hz, record.started) == (250, MIDNIGHT)
    np.testing.assert_allclose(record.read_uv(), SIGNAL_UV, atol=0.001)


def test_a_stray_quote_swallows_no_rows(tmp_path):
    rows = table("time,II (mV),V (mV),note\n").splitlines()
    rows[100], rows[900] = f'{rows[100]},"5 min', f'{rows[900]},later"'
    np.testing.assert_allclose(opened(tmp_path, "\n".join(rows)).read_uv(), SIGNAL_UV, atol=0.001)


def test_two_columns_of_whole_numbers_are_not_decimal_commas(tmp_path):
    text = "".join(f"{a + 2000:.0f},{b + 2000:.0f}\n" for a, b in SIGNAL_UV)
    np.testing.assert_allclose(
        opened(tmp_path, text, fs=250, units="uV").read_uv(), SIGNAL_UV + 2000, atol=0.001
    )


@pytest.mark.parametrize("rate_hz", [128, 249.89, 360, 720])
def test_the_rate_follows_from_rounded_stamps(tmp_path, rate_hz):
    digits = 6 if rate_hz % 1 else 3
    record = opened(tmp_path, table(time=lambda i: f"{i / rate_hz:.{digits}f},"))
    assert record.info.rate_hz == pytest.approx(rate_hz, rel=1e-6)
    assert record.n_samples == N


def test_missing_rows_and_cells_stay_missing(tmp_path):
    lines = CLEAN.splitlines()
    lines[11], lines[21] = "0.040,,0.1", "0.080,NaN,#N/A"
    del lines[901], lines[301:501]
    lost = np.isnan(opened(tmp_path, "\n".join(lines)).read_uv())
    assert np.flatnonzero(lost[:, 0]).tolist() == [10, 20, *range(300, 500), 900]
    assert np.flatnonzero(lost[:, 1]).tolist() == [20, *range(300, 500), 900]


@pytest.mark.parametrize(("header", "empty"), [("II,V\n", ",\n"), ("II\n", '""\n')])
def test_without_a_time_column_a_run_of_empty_rows_is_a_gap(tmp_path, header, empty):
    rows = [",".join(f"{uv:.0f}" for uv in row[: header.count(",") + 1]) + "\n" for row in SIGNAL_UV]
    text = header + "".join([*rows[:50], empty, *rows[50:600], empty * 100, *rows[700:], empty * 9])
    lead = opened(tmp_path, text, fs=250, units="uV").read_uv()[:, 0]
    assert len(lead) == N and np.flatnonzero(np.isnan(lead)).tolist() == list(range(600, 700))


@pytest.mark.parametrize("header", ["", "II,V\n"])
def test_a_record_may_begin_with_missing_samples(tmp_path, header):
    signal_uv = opened(
        tmp_path, table(header + "nan,nan\n" * 500, lambda i: ""), fs=250, units="mV"
    ).read_uv()
    assert np.isnan(signal_uv[:500]).all()
    np.testing.assert_allclose(signal_uv[500:], SIGNAL_UV, atol=0.001)


def test_a_last_row_that_is_cut_short(tmp_path, caplog):
    assert len(opened(tmp_path, CLEAN[:-9]).read_uv()) == N - 1
    assert caplog.text.count("cut short") == 1


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (table("II (mV),V (mV)\n", lambda i: ""), {}, "--fs"),
        (table("time,II (mV),V (mV)\n", lambda i: f"{i},"), {}, "--fs"),
        (table("time,II,V\n"), {}, "--units"),
        (CLEAN, {"units": "uV"}, "not the amplitude of an ECG.*--units"),
        (MICRO, {"units": "mV"}, "not the amplitude of an ECG.*--units"),
        (CLEAN.replace("\n4.000,", "\n4.000,x"), {}, "row 1002"),
        (CLEAN.replace("\n4.000,", "\n1.000,"), {}, "row 1002.*backwards"),
        (CLEAN.replace("\n4.000,", "\n4.000,1,"), {}, "row 1002.*4 cells"),
        (table("time,ABP (mmHg),Resp\n"), {}, "no ECG channel"),
        (CLEAN, {"leads": "V5"}, "no lead V5"),
        ("II\n" + "1.0\n" * 99 + "0.5-\n" * 99, {"fs": 250, "units": "mV"}, "row 101.*not a number"),
        ("x" * 100_000, {}, "over the limit"),
        ("Dear all,\nsee you soon.\n", {}, "no rows of numbers"),
        ("", {}, "empty"),
        (b"PK\3\4\0\0\0\x14\x08", {}, "workbook"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_known_is_refused(tmp_path, content, options, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, content, **options).read_uv()


def test_device_exports(data):
    folder = data / "formats/text"
    old, new = (open_record(path) for path in sorted(folder.glob("OpenBCI*")))
    assert old.info == new.info and (new.info.rate_hz, len(new.info.leads)) == (250, 8)
    np.testing.assert_array_equal(old.read_uv(), new.read_uv())
    assert new.read_uv()[0, 0] == pytest.approx(61379.36, abs=0.05)
    assert str(new.started) == "2019-05-15 16:00:53.329000+00:00"
    bitalino = open_record(folder / "SampleECG.txt").info
    assert (bitalino.leads, bitalino.rate_hz, bitalino.calibrated) == (("ECG",), 1000, False)
    assert open_record(folder / "ecg_data_1.csv", units="counts").info.rate_hz == pytest.approx(256, abs=1)


@given(
    st.lists(st.tuples(st.integers(0, 400), st.text("0123456789,.;\t\n\"'-e: #x", max_size=6)), max_size=6)
)
def test_damage_gives_samples_or_one_line(tmp_path_factory, edits):
    text = CLEAN[:1200]
    for at, inserted in edits:
        text = text[:at] + inserted + text[at + 2 :]
    with suppress(InputError):
        record = opened(tmp_path_factory.mktemp("damaged"), text)
        assert sum(len(block.counts) for block in record.blocks(0, 60)) == min(
            record.n_samples, round(60 * record.info.rate_hz)
        )


MANIFEST = "record,event_s,patient\nward/a b,21600.5,Müller\nc,,O'Neil\n"


@pytest.mark.parametrize(
    "content",
    [
        MANIFEST.encode(),
        (
            "Cohort 2024\r\n\r\n"
            + "Record ;EVENT_S;Patient;\r\nward\\a b;21.600,5;Müller;\r\n;;;\r\nc;;O'Neil;\r\n"
        ).encode("cp1252"),
        MANIFEST.replace(",", "\t").replace("event_s", "Event (s)").encode("utf-16"),
        quoted(MANIFEST, '"').encode("utf-8-sig"),
    ],
)
def test_a_manifest_reads_alike(tmp_path, content):
    (tmp_path / "m.csv").write_bytes(content)
    rows = read_rows(tmp_path / "m.csv", ["event_s", "patient", "leads"], required=["record"])
    assert [(r.path("record"), r.number("event_s"), r.text("patient"), r.has("leads")) for r in rows] == [
        (tmp_path / "ward/a b", 21600.5, "Müller", False),
        (tmp_path / "c", None, "O'Neil", False),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("record;event_s\na;1.200\n", "row 2.*thousands"),
        ("record,event_s\n\na,soon\n", "row 3.*not a number"),
        ("record,event_s\na,1,5\n", "row 2.*3 cells"),
        ("file,event_s\na,1\n", "no column named record"),
        ("record,Record\na,b\n", "two columns"),
    ],
)
def test_a_bad_manifest_names_the_row(tmp_path, text, words):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        [row.number("event_s") for row in read_rows(tmp_path / "m.csv", ["event_s"], ["record"])]
