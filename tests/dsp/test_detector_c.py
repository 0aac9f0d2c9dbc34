"""The detector's C alone: under sanitizers, and on the Pi's processor under emulation."""

import re
import subprocess

import numpy as np
import pytest

from edge.ecg.detector import load_weights, make_detector
from edge.samples import MISSING, StreamInfo
from tests.patients import ecg
from tests.support import ROOT, build_c, need

BINDING = (ROOT / "edge/ecg/_detector.pyx").read_text()
SOURCES = ["tests/dsp/find_beats.c", *re.findall(r"csrc/dsp/\w+\.c", BINDING)]
ARM_GCC = "aarch64-linux-gnu-gcc"
RELEASE = ["-O3", "-fno-math-errno", "-fno-trapping-math"]


@pytest.fixture(scope="module")
def sanitized(tmp_path_factory):
    return [build_c(tmp_path_factory.mktemp("c") / "find_beats", *SOURCES)]


@pytest.fixture(scope="module")
def emulated(tmp_path_factory):
    program = tmp_path_factory.mktemp("arm") / "find_beats"
    return [need("qemu-aarch64"), build_c(program, *SOURCES, compiler=ARM_GCC, flags=[*RELEASE, "-static"])]


def run(program, folder, counts, rate=(250, 1), block=100):
    load_weights().tofile(folder / "weights")
    counts.astype(np.int32).tofile(folder / "counts")
    arguments = [folder / "weights", folder / "counts", *rate, counts.shape[1], block]
    result = subprocess.run([*program, *map(str, arguments)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def eventful_counts(rate_hz):
    changes = [(20, "bigeminy"), (35, "af"), (50, "vt"), (60, "vf"), (70, "asystole"), (78, "paced")]
    signal_uv = ecg(90, changes, rate_hz=rate_hz, noise_uv=60).signal_uv
    signal_uv[2000:2400] = np.nan
    return StreamInfo.at_rate(rate_hz, ("I", "II", "V")).quantise(signal_uv)


def test_block_size_changes_no_bit(sanitized, tmp_path):
    counts = eventful_counts(360)
    outputs = {run(sanitized, tmp_path, counts, (360, 1), block) for block in (1, 7, 2500)}
    assert len(outputs) == 1
    assert outputs.pop().count("beat") > 70


@pytest.mark.parametrize(("rate", "n_leads"), [((100, 1), 1), ((1600, 3), 5), ((2000, 1), 12)])
def test_no_input_upsets_the_sanitizers(sanitized, tmp_path, rate, n_leads):
    rng, n = np.random.default_rng(n_leads), 6 * rate[0] // rate[1]
    comb = np.zeros((n, n_leads))
    comb[:: max(n // 40, 1)] = 8e6
    pieces = [
        rng.integers(-(2**31), 2**31, (n, n_leads)),
        rng.integers(-(2**23), 2**23, (n, n_leads)),
        np.full((n, n_leads), MISSING),
        comb,
        rng.choice([MISSING, 0, 2**23 - 1], (n, n_leads)),
        np.zeros((n, n_leads)),
        np.cumsum(rng.normal(0, 200, (n, n_leads)), 0),
    ]
    output = run(sanitized, tmp_path, np.concatenate(pieces), rate, 64)
    assert output.count("tick") == 10
    assert "nan" not in output and "inf" not in output


def assert_same_on_aarch64(sanitized, emulated, folder, counts, rate_hz):
    on_arm = run(emulated, folder, counts, (rate_hz, 1))
    assert on_arm == run(sanitized, folder, counts, (rate_hz, 1))
    detector = make_detector(StreamInfo.at_rate(rate_hz, tuple("ABC"[: counts.shape[1]])))
    found = [event for event in [*detector.feed(counts), *detector.finish()] if hasattr(event, "label")]
    beats = [line.split() for line in on_arm.splitlines() if line.startswith("beat")]
    assert [(float.fromhex(b[3]), b[2]) for b in beats] == [(beat.time_s, beat.label) for beat in found]
    assert len(beats) > 70


def test_aarch64_gives_the_same_bits_as_the_installed_extension(sanitized, emulated, tmp_path):
    assert_same_on_aarch64(sanitized, emulated, tmp_path, eventful_counts(500), 500)


def test_processors_with_fewer_lanes_give_the_same_bits(tmp_path):
    program = build_c(tmp_path / "find_beats", *SOURCES, compiler="x86_64-linux-gnu-gcc", flags=RELEASE)
    counts = eventful_counts(250)
    said = run([program], tmp_path, counts)
    assert said.count("beat") > 70
    for processor in ("Haswell", "Nehalem"):  # AVX2, and SSE alone
        assert run([need("qemu-x86_64"), "-cpu", processor, program], tmp_path, counts) == said


def test_aarch64_gives_the_same_beats_on_a_noisy_real_record(sanitized, emulated, tmp_path, data):
    from edge.records import open_record

    signal_uv = open_record(data / "mitdb/203").read_uv(300, 480)
    assert_same_on_aarch64(sanitized, emulated, tmp_path, np.rint(signal_uv).astype(np.int32), 360)


@pytest.mark.parametrize("part", ["front", "net", "shapes", "robust_fit"])
def test_the_hot_loops_are_neon_code(part):
    command = [need(ARM_GCC), "-std=c11", "-ffp-contract=off", *RELEASE, "-S", "-o", "-"]
    assembly = subprocess.check_output([*command, ROOT / f"csrc/dsp/{part}.c"], text=True)
    assert len(re.findall(r"\bf(?:mul|add)\s+v\d+\.(?:4s|2d)", assembly)) >= 10
