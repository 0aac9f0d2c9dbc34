"""One simulated recording, from which the tests write files as other programs do."""

import numpy as np

from edge.bench.simulator import simulate
from edge.records import open_record

RATE_HZ, N = 250, 5000
_patient = simulate("stable", 2, hours=N / RATE_HZ / 3600)
LEADS_UV = np.rint(_patient.info.to_uv(next(_patient.blocks()).counts)).astype(int)
"""I, II and V."""
UV = LEADS_UV[:, 1]
CODES = np.rint(400 + UV / 4.44).astype(int)
TIMES_S = np.arange(N) / RATE_HZ
BREATH = np.round(np.sin(1.5 * TIMES_S) + np.random.default_rng(0).normal(0, 0.003, N), 4)


def lines(*columns, delimiter=","):
    return [delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True)]


def text(*columns, delimiter=","):
    return "".join(lines(*columns, delimiter=delimiter))


def opened(tmp_path, content, name="a.txt", **options):
    content = "".join(content) if isinstance(content, list) else content
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return open_record(tmp_path / name, **options)


def assert_holds(record, expected_uv, leads=None, rate_hz=RATE_HZ):
    assert record.info.rate_hz == rate_hz
    assert leads is None or record.info.leads == leads
    expected_uv = np.reshape(expected_uv, (len(expected_uv), -1))
    assert record.n_samples == len(expected_uv)
    np.testing.assert_allclose(record.read_uv(), expected_uv, atol=0.1)
    np.testing.assert_array_equal(record.read_uv(7), record.read_uv()[round(7 * rate_hz) :])


def assert_follows(record, codes):
    """The same up to a scale, as raw counts are read."""
    [signal] = record.read_uv().T
    np.testing.assert_allclose(signal / np.nanmedian(signal), codes / np.nanmedian(codes), rtol=1e-4)


def without(values, *spans):
    values = np.array(values, float)
    for start, stop in spans:
        values[start:stop] = np.nan
    return values
