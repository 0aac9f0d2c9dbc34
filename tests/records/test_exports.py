"""What terminals, lab programs and watches save, and tables in other shapes."""

import bz2
import gzip
import lzma

import numpy as np
import pytest

from edge.errors import InputError
from edge.records.leads import lead_name
from edge.samples import StreamInfo
from tests.records.made import (
    BREATH,
    CODES,
    LEADS_UV,
    TIMES_S,
    UV,
    N,
    assert_follows,
    assert_holds,
    lines,
    opened,
    text,
    without,
)

MV, RAW = UV / 1000, {"fs": 250, "units": "counts"}
PUTTY = "=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2024.03.01 08:15:00 =~=~=~=~=~=~=~=~=~=~=~=\n"
BOOT = (
    "ets Jun  8 2016 00:22:57\n\nrst:0x1 (POWERON_RESET),boot:0x13\nload:0x3fff0030,len:1184\nAD8232 ready\n"
)
LOG_LINES = {
    "bare": lambda i, code: f"{code}\r\n",
    "label": lambda i, code: f"ECG:{code}\n",
    "spaced label": lambda i, code: f"ECG value = {code}\n",
    "python": lambda i, code: f"b'{code}\\r\\n'\n",
    "teleplot": lambda i, code: f">ecg:{code}\n",
    "two labels": lambda i, code: f"Resp:{BREATH[i]},ECG:{code}\n",
    "millis": lambda i, code: f"{4 * i + 900},{code}\n",
    "millis and labels": lambda i, code: f"Time: {4 * i} ms\tECG: {code}\n".replace(" ms", ""),
    "arduino ide": lambda i, code: f"10:20:{i // 8 * 0.032:06.3f} -> {code}\n",
    "tera term": lambda i, code: f"[2024-03-01 10:20:{i / 250:06.3f}] {code}\n",
}


@pytest.mark.parametrize("banner", ["", f"{PUTTY}\0\0\ufffd{BOOT}"], ids=["plain", "banner"])
@pytest.mark.parametrize("kind", LOG_LINES)
def test_a_saved_serial_log(tmp_path, kind, banner):
    rows = [LOG_LINES[kind](i, code) for i, code in enumerate(CODES)]
    rows[2000:2400] = ["!\n"] * 400
    rows[3000:3000] = ["BPM: 72\n"]
    rows[100:100] = ["Heart rate: 71 bpm\n"]
    assert_follows(opened(tmp_path, [banner, *rows, PUTTY], **RAW), without(CODES, (2000, 2400)))


@pytest.mark.parametrize("words", ["!", "Leads Off!", "Lead off detected", "LO+ high", "Elektrode ab"])
@pytest.mark.parametrize("span", [(0, 1000), (150, 900), (2000, 2100), (4500, N)])
def test_words_in_place_of_samples_are_missing_wherever_they_stand(tmp_path, words, span):
    rows = lines(CODES)
    rows[slice(*span)] = [f"{words}\n"] * (span[1] - span[0])
    assert_follows(opened(tmp_path, rows, **RAW), without(CODES, span))


def test_a_damaged_line_is_one_lost_sample_and_is_told(tmp_path, caplog):
    rows = lines(CODES)
    rows[1234] = "3\ufffd8\n"
    assert_follows(opened(tmp_path, rows, **RAW), without(CODES, (1234, 1235)))
    assert "row 1235" in caplog.text


def test_raw_counts_on_a_large_offset_are_not_clipped(tmp_path):
    signal = opened(tmp_path, lines(6 * UV + 8_000_000), **RAW).read_uv()[:, 0]
    assert np.corrcoef(signal, UV)[0, 1] > 0.9999


def test_rows_may_leave_out_their_last_cells(tmp_path):
    rows = lines(TIMES_S, MV)
    for at in range(10, N, 200):
        rows[at] = rows[at].replace("\n", ",74,814,start\n" if at == 410 else ",74,814\n")
    assert_holds(opened(tmp_path, ["time,ecg,hr,rr,marker\n", *rows], units="mV"), UV, ("ecg",))
    assert_holds(opened(tmp_path, [row.replace(",start", "") for row in rows], units="mV"), UV)


@pytest.mark.parametrize("delimiter", ["\t", ","])
@pytest.mark.parametrize("time", ["min", "milliSec", None])
@pytest.mark.parametrize("name", ["ECG100C", "ECG (.5 - 35 Hz)", "Analog input"])
def test_biopac_text(tmp_path, delimiter, time, name):
    head = "a.acq\nRecording on: 2024-01-01 10:00:00\n4 msec/sample\n"
    head += f"3 channels\nRSP100C\nVolts\n{name}\nmV\nCH3\nVolts\n"
    times = [] if time is None else [[f"{t / 60 if time == 'min' else 1000 * t:g}" for t in TIMES_S]]
    head += delimiter.join([time] * len(times) + ["CH1", "CH2", "CH3\n"])
    head += delimiter.join([""] * len(times) + [f"{N} samples"] * 3) + "\n"
    rows = text(*times, BREATH, MV, BREATH[::-1], [""] * N, delimiter=delimiter)
    assert_holds(opened(tmp_path, head + rows), UV, (name,))


def test_vscapture_gives_its_lead_in_the_files_name_and_a_stamp_for_each_packet(tmp_path):
    packets = np.arange(N) // 64
    stamps = [f"25-03-2024 22:10:{0.256 * n:06.3f}" for n in packets]
    rows = text(stamps, 31_793_152 + 2048 * packets, stamps, MV, [""] * N)
    record = opened(tmp_path, rows, "NOM_ECG_ELEC_POTL_IIIWaveExport.csv", units="mV")
    assert_holds(record, UV, ("III",))
    assert str(record.started) == "2024-03-25 22:10:00"


def test_bytes_that_are_no_text_do_not_spoil_a_log(tmp_path):
    assert_follows(opened(tmp_path, b"\x81\xff\x8d boot\n" + text(CODES).encode(), **RAW), CODES)


def labchart_block(rows, day, timed=True, interval="0.004 s"):
    head = (
        f"Interval=\t{interval}\nExcelDateTime=\t{day:.16e}\t01/01/24 12:00:00\nTimeFormat=\tStartOfBlock\n"
    )
    head += "DateFormat=\t\nChannelTitle=\tChannel 1\tECG\nRange=\t10.000 V\t2.000 mV\nUnitName=\tL/s\t*\n"
    body = lines(
        *[np.round(TIMES_S[: rows.stop - rows.start], 3)] * timed, BREATH[rows], MV[rows], delimiter="\t"
    )
    body[0], body[70] = body[0].replace("\n", "\t#* start 1, 2 \n"), body[70].replace("\n", "\t#2 cough \n")
    return head + "".join(body)


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("mark", ".,")
def test_labchart_text_with_comments_and_blocks(tmp_path, timed, mark):
    blocks = labchart_block(slice(0, 2000), 45292.5, timed) + labchart_block(
        slice(2500, N), 45292.5 + 10 / 86400, timed
    )
    assert_holds(opened(tmp_path, blocks.replace(".", mark)), without(UV, (2000, 2500)), ("ECG",))


def test_labchart_blocks_of_different_rates_are_refused(tmp_path):
    with pytest.raises(InputError, match="row 2015: this block"):
        opened(
            tmp_path, labchart_block(slice(0, 2000), 1) + labchart_block(slice(2000, N), 2, interval="1 ms")
        )


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "spell"),
    [
        ("Sample Rate,250 hertz", "Lead,Lead I", "Unit,µV", "{:.3f}".format),
        ("Messrate,250 Hertz", "Ableitung,Ableitung I", "Einheit,µV", lambda v: f"{v:.3f}".replace(".", ",")),
        (
            'Fréquence d’échantillonnage,"250,000 hertz"',
            "Dérivation,Dérivation I",
            "Unité,µV",
            lambda v: f'"{v:.2f}"'.replace(".", ","),
        ),
        (
            "Frecuencia de muestreo,250 hercios",
            "Derivación,Derivación I",
            "Unidad,µV",
            lambda v: f"{v:.1f}".replace(".", ","),
        ),
        (
            "Näytteenottotaajuus,250 hertsiä",
            "Kytkentä,Kytkentä I",
            "Yksikkö,µV",
            lambda v: f"{v:.1f}".replace(".", ",").replace("-", "−"),
        ),
        ("Частота дискретизации,250 герц", "Отведение,Отведение I", "Единица,мкВ", str),
        ("サンプルレート,250ヘルツ", "リード,リードI", "単位,µV", "{:.3f}".format),
    ],
)
def test_a_watch_in_any_language_gives_lead_i(tmp_path, rate, lead, unit, spell):
    head = f'Name,A B\nDatum,"1 Jan, 1970"\nSoftware,1.90\nModell,"X6,2"\n{rate}\n\n\n{lead}\n{unit}\n\n'
    record = opened(tmp_path, head + text(map(spell, UV)))
    assert_holds(record, UV, ("I",))
    assert record.info.roles() == {"I": 0}


@pytest.mark.parametrize(
    ("head", "columns", "lead"),
    [
        ("# Simple Text Format\n# Sampling Rate (Hz):= 250.00\n# Labels:= ECG\n# Units:= mV\n", [MV], "ECG"),
        ("# Sampling Rate (Hz):= 250\n# Labels:= Resp\tECG\n# Units:= V\tmV\n", [BREATH, MV], "ECG"),
        ("Abtastrate: 250 Hz\nTiefpass: 150 Hz\nEinheit: mV\nAbleitung: III\n", [MV], "III"),
        ("Sampling interval: 4 ms\nPatient: 12\nLead II (mV)\n", [MV], "II"),
        ("Zeit [s]\tAtmung [V]\tEKG [mV]\n", [TIMES_S, BREATH, MV], "EKG"),
        ("Temps (s)\tDII (mV)\n", [TIMES_S, MV], "II"),
        ("Tiempo (s)\tECG (derivación II) [mV]\n", [TIMES_S, MV], "II"),
        ("时间\t心电 (mV)\n", [TIMES_S, MV], "心电"),
        ("time\tmV\n", [TIMES_S, MV], "column 1"),
        (
            "time\tECG_Raw (mV)\tECG_Clean (mV)\tECG_Rate\tlead_off\n",
            [TIMES_S, MV, MV, BREATH, 0 * UV],
            "ECG_Raw",
        ),
        ("sec\tCH1\tCH2\tCH3\ns\tmV\tmV\tmV\n", [TIMES_S, BREATH, MV, 0 * MV], "CH2"),
        (
            "S\tS\tS\nTimestamp\tECG_RESP\tECG_LL-RA_24BIT\nCAL\tCAL\tCAL\nms\tmV\tmV\n",
            [4 * np.arange(N), BREATH, MV],
            "II",
        ),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_other_headers(tmp_path, head, columns, lead):
    assert_holds(opened(tmp_path, head + text(*columns, delimiter="\t")), UV, (lead,))


@pytest.mark.parametrize(
    ("labels", "roles"),
    [
        (["value"], {"II": 0}),
        (["Voltage", "csv_data"], {"II": 0, "V": 1}),
        (["ECG LA-RA", "ECG LL-LA", "ECG LL-RA", "ECG Vx-RL"], {"I": 0, "II": 2, "V": 3}),
        (["Lead I (Einthoven)"], {"I": 0}),
        (["MDC_ECG_LEAD_AVR", "MDC_ECG_LEAD_V2", "ecg_ii_raw"], {"V": 1, "II": 2}),
        (["DI", "DII", "DIII", "V1-WCT"], {"I": 0, "II": 1, "V": 3}),
        (["Lead 1", "Lead 2"], {"II": 0, "V": 1}),
        (["CM5", "MCL"], {"V": 0}),
    ],
)
def test_each_lead_has_its_own_role(labels, roles):
    assert StreamInfo.at_rate(250, tuple(map(lead_name, labels))).roles() == roles


def long_rows(names, values, by_channel=False, timed=True):
    tables = [lines(*[TIMES_S] * timed, [name] * N, each) for name, each in zip(names, values, strict=True)]
    return [row for group in (tables if by_channel else zip(*tables, strict=True)) for row in group]


@pytest.mark.parametrize("by_channel", [False, True])
@pytest.mark.parametrize(
    ("head", "names", "leads"),
    [
        ("time,lead,value\n", ["II", "Resp", "V"], ("II", "V")),
        ("time,variable,value\n", ["ECG1", "PPG", "ECG2"], ("ECG1", "ECG2")),
        ("time,channel,value\n", [0, 1, 2], ("channel 0", "channel 2")),
        ("", ["MLII", "ABP", "V5"], ("MLII", "V5")),
    ],
)
def test_a_row_for_each_sample_and_channel(tmp_path, head, names, leads, by_channel):
    rows = long_rows(names, [UV, BREATH, LEADS_UV[:, 2]], by_channel)
    assert_holds(opened(tmp_path, [head, *rows], units="uV"), LEADS_UV[:, 1:], leads)


def test_in_a_long_table_each_channel_keeps_its_own_gaps_rate_and_unit(tmp_path):
    first = lines(TIMES_S, ["II"] * N, UV, ["uV"] * N)
    second = lines(TIMES_S, ["V"] * N, LEADS_UV[:, 2] / 1000, ["mV"] * N)
    slow = lines(TIMES_S[::250], ["HR"] * 20, [70] * 20, ["bpm"] * 20)
    rows = sorted(
        [*first[:900], *first[950:], *second[7:-3], *slow], key=lambda row: float(row.split(",")[0])
    )
    expected = np.column_stack([without(UV, (900, 950)), without(LEADS_UV[:, 2], (0, 7), (N - 3, N))])
    assert_holds(opened(tmp_path, ["time,signal,value,unit\n", *rows]), expected, ("II", "V"))


def test_a_long_table_with_no_times(tmp_path):
    rows = long_rows(["I", "II"], LEADS_UV.T[:2], timed=False)
    assert_holds(opened(tmp_path, rows, fs=250, units="uV"), LEADS_UV[:, :2], ("I", "II"))


def test_channels_that_take_turns_with_no_names_are_refused(tmp_path):
    with pytest.raises(InputError, match="2 signals seem to take turns"):
        opened(tmp_path, "time,value\n" + text(np.repeat(TIMES_S, 2), LEADS_UV[:, 1:].ravel()), units="uV")


def test_thousands_marks_in_the_stamps_tell_how_to_read_the_samples(tmp_path):
    rows = [f'"{1_700_000_000_000 + 4 * i:,}","{uv + 900:,}"\n' for i, uv in enumerate(UV)]
    assert_holds(opened(tmp_path, ["time,ecg\n", "-,-\n", *rows], units="uV"), UV + 900)


def test_a_watchs_file_after_a_spreadsheet_has_split_its_decimals(tmp_path):
    head = "Name;A\nSymptome;\nGerät;Watch6,2\nMessrate;250 Hertz\n;\nAbleitung;Ableitung I\nEinheit;µV\n;\n"
    assert_holds(opened(tmp_path, head + text(UV + 2000, ["25"] * N, delimiter=";")), UV + 2000.25, ("I",))


def test_a_long_table_with_the_patients_number_in_each_row(tmp_path):
    rows = [f"17,{row}" for row in long_rows(["II", "V"], LEADS_UV.T[1:])]
    assert_holds(opened(tmp_path, ["patient,time,channel,value\n", *rows], units="uV"), LEADS_UV[:, 1:])


def test_columns_of_three_digits_are_not_one_number_with_thousands_marks(tmp_path):
    content = "'sample #','MLII','V5'\n" + text(range(N), CODES, CODES)
    assert_holds(opened(tmp_path, content, fs=250, units="uV"), np.c_[CODES, CODES], ("MLII", "V5"))


def test_labels_of_beats_do_not_make_a_table_long(tmp_path):
    labels = np.where(np.arange(N) // 200 % 2, "N", "V")
    assert_holds(opened(tmp_path, "time,ECG (uV),label\n" + text(TIMES_S, UV, labels)), UV)


@pytest.mark.parametrize(
    "row",
    [
        " ".join(map(str, MV)),
        ",".join(map(str, MV)) + ",\n",
        ";".join(map(str, MV)).replace(".", ","),
        str(MV.tolist()),
        "Ward 3\nECG\t" + "\t".join(f"{mv:.18e}" for mv in MV),
    ],
    ids=range(5),
)
def test_a_whole_lead_on_one_line(tmp_path, row):
    assert_holds(opened(tmp_path, row, fs=250, units="mV"), UV)


def test_a_line_for_each_lead(tmp_path):
    titles, rows = ("time (s)", "Lead II (uV)", "V2 (uV)"), (TIMES_S, *LEADS_UV.T[1:])
    content = [f"{title},{','.join(map(str, row))}\n" for title, row in zip(titles, rows, strict=True)]
    assert_holds(opened(tmp_path, content), LEADS_UV[:, 1:], ("II", "V2"))


@pytest.mark.parametrize(("packer", "suffix"), [(gzip, "gz"), (bz2, "bz2"), (lzma, "xz")])
def test_a_compressed_table(tmp_path, packer, suffix):
    packed = packer.compress(("time,ECG (mV)\n" + text(TIMES_S, MV)).encode("utf-16"))
    record = opened(tmp_path, packed, f"ecg.csv.{suffix}")
    assert_holds(record, UV)
    assert record.name == "ecg"
    with pytest.raises(InputError, match="damaged"):
        opened(tmp_path, packed[:30] + bytes(50) + packed[80:], f"ecg.csv.{suffix}")


def test_a_compressed_table_that_is_cut_short(tmp_path, caplog):
    packed = gzip.compress(("time,ECG (mV)\n" + text(TIMES_S, MV)).encode())
    record = opened(tmp_path, packed[: len(packed) * 3 // 4])
    assert N / 2 < record.n_samples < N and caplog.text.count("cut short") == 1
    assert_holds(record, UV[: record.n_samples])
