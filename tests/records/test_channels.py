"""Which channel is the ECG, in any format; and strips that are not leads of one recording."""

import numpy as np
import pyedflib.highlevel
import pytest
import wfdb
from scipy.io import savemat

from edge.bench.simulator import simulate
from edge.errors import InputError
from edge.records import open_record
from edge.records.leads import is_lead, lead_name
from tests.records.made import LEADS_UV, RATE_HZ, TIMES_S, UV, N, assert_holds, opened, text

_rng = np.random.default_rng(3)
PULSE = np.rint(300 * np.sin(7.5 * TIMES_S) + _rng.normal(0, 3, N))
EEG = np.rint(_rng.normal(0, 30, N))
_other = simulate("stable", 5, hours=2 * N / RATE_HZ / 3600)
STRIP_UV = np.rint(_other.info.to_uv(next(_other.blocks()).counts)[::2, 1][:N])
"""Another heart, at another rate."""


def footfalls(size, width_s=0.03):
    return np.rint(size * np.exp(-0.5 * ((TIMES_S % 0.4 - 0.2) / width_s) ** 2) + _rng.normal(0, 3, N))


def written(folder, kind, names, columns):
    signals = np.column_stack(columns).astype(float)
    if kind == "csv":
        (folder / "a.csv").write_text(",".join(names) + "\n" + text(*columns))
    elif kind == "mat":
        savemat(folder / "a.mat", {"data": signals.T, "labels": np.array(names, object)})
    elif kind == "hea":
        ones = [1] * len(names)
        scale = {"fmt": ["16"] * len(names), "adc_gain": ones, "baseline": [0] * len(names)}
        wfdb.wrsamp("a", RATE_HZ, ["uV"] * len(names), names, signals, write_dir=str(folder), **scale)
    else:
        headers = pyedflib.highlevel.make_signal_headers(names, "uV", RATE_HZ, -32768, 32767)
        pyedflib.highlevel.write_edf(str(folder / "a.edf"), signals.T.copy(), headers)
    return folder / f"a.{kind}"


def read(tmp_path, kind, columns, names=None, **options):
    names = names or [f"input {n}" for n in range(1, len(columns) + 1)]
    return open_record(written(tmp_path, kind, names, columns), fs=RATE_HZ, units="uV", **options)


every_format = pytest.mark.parametrize("kind", ["csv", "mat", "hea", "edf"])


@every_format
def test_pulses_and_footfalls_are_no_leads(tmp_path, kind, caplog):
    columns = [footfalls(2000), PULSE, UV, footfalls(-900), LEADS_UV[:, 2]]
    assert_holds(read(tmp_path, kind, columns), LEADS_UV[:, 1:], ("input 3", "input 5"))
    assert "1: input 1, 2: input 2, 4: input 4" in caplog.text


@every_format
def test_an_eeg_machines_label_for_the_ecg_is_believed(tmp_path, kind):
    names = ["EEG FP1-REF", "PHOTIC-REF", "EEG EKG1-REF"]
    assert_holds(read(tmp_path, kind, [EEG, footfalls(900, 0.005), UV], names), UV, ("EKG1-REF",))


def test_among_an_eegs_spare_inputs_a_faint_heart_is_not_the_ecg(tmp_path):
    names = ["EEG Fp1-Ref", "POL E", "POL PG1", "POL X1"]
    assert_holds(read(tmp_path, "edf", [EEG, EEG + UV // 3, EEG[::-1], UV], names), UV, ("POL X1",))


@every_format
@pytest.mark.parametrize(
    "columns", [[footfalls(2000), footfalls(-900), PULSE], [UV, STRIP_UV]], ids=["no heart", "two hearts"]
)
def test_in_doubt_the_channels_are_listed_and_one_can_be_chosen(tmp_path, kind, columns):
    with pytest.raises(InputError, match=r"1: input 1, 2: input 2.*--leads"):
        read(tmp_path, kind, columns)
    assert_holds(read(tmp_path, kind, columns, leads="2"), columns[1])


def test_the_only_unnamed_input_of_an_eeg_must_show_a_heart(tmp_path):
    with pytest.raises(InputError, match="2: POL X1"):
        read(tmp_path, "edf", [EEG, EEG[::-1]], ["EEG Fp1-Ref", "POL X1"])


def test_two_unnamed_leads_may_begin_in_an_arrest(tmp_path):
    waves = [np.rint(400 * np.sin(30 * TIMES_S + phase)) for phase in (0, 1)]
    assert_holds(read(tmp_path, "csv", waves), np.column_stack(waves))


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("aVR, augmented voltage, right", "aVR"),
        ("−aVR", "-aVR"),
        ("MDC_ECG_LEAD_AVRneg", "-aVR"),
        ("ECG-aVR", "aVR"),
    ],
)
def test_avr_keeps_its_sign(label, name):
    assert lead_name(label) == name and is_lead(label)


def listed(values, mark=","):
    return mark.join(f"{value:.0f}" for value in values)


@pytest.mark.parametrize(
    "row",
    [
        lambda n, values: f'"2024-03-2{n} 22:10:00",1,250,"{listed(values)}",,\n',
        lambda n, values: f"{n},Mon Mar 25 22:10:00 UTC 2024,NSR,[{listed(values, ' ')}]\n",
        lambda n, values: f"II,{listed(values)}\n",
        lambda n, values: f"{listed(values[: N - n])}\n",
    ],
    ids=["quoted", "bracketed", "one name", "uneven"],
)
def test_strips_on_rows_are_read_one_at_a_time(tmp_path, row):
    content, options = ["date,signal\n", row(1, UV), row(0, UV // 2)], {"fs": 250, "units": "uV"}
    with pytest.raises(InputError, match=r"2 rows .* separate strips.*--leads"):
        opened(tmp_path, content, **options)
    assert_holds(opened(tmp_path, content, leads="2", **options), UV // 2)
    assert_holds(opened(tmp_path, ["date,signal\n", row(0, UV)], **options), UV)


def test_bare_rows_are_leads_only_if_they_beat_together(tmp_path):
    options = {"fs": 250, "units": "uV"}
    assert_holds(opened(tmp_path, [f"{listed(row)}\n" for row in LEADS_UV.T], **options), LEADS_UV)
    with pytest.raises(InputError, match="separate strips"):
        opened(tmp_path, [f"{listed(row)}\n" for row in (UV, STRIP_UV)], **options)
    with pytest.raises(InputError, match="separate strips"):
        opened(tmp_path, f"ecg_1,{listed(UV)},N\necg_2,{listed(STRIP_UV)},A\n", **options)
    with pytest.raises(InputError, match="several lists"):
        opened(tmp_path, f'7,"{listed(UV)}","{listed(UV)}"\n', **options)
