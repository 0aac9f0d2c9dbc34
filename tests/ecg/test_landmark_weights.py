import numpy as np
import pytest

from edge.ecg import landmarks
from edge.ecg.network_file import read_network
from edge.errors import InputError


def test_the_shipped_file_names_its_tensors_and_passes_its_test():
    with np.load(landmarks.WEIGHTS_FILE) as archive:
        assert archive["member2.conv0.weight"].shape == (3, 16, 16)
        assert archive["inputs_version"] == landmarks.INPUTS_VERSION
    assert landmarks.shipped_weights().shape == (3, landmarks.NETWORK.weight_count // 3)


def test_a_file_cut_short_is_refused(tmp_path):
    (path := tmp_path / "landmarks.npz").write_bytes(landmarks.WEIGHTS_FILE.read_bytes()[:-2000])
    with pytest.raises(InputError, match=r"landmark network.*damaged"):
        read_network(path, landmarks.NETWORK)


def test_weights_are_refused_once_the_code_that_makes_their_inputs_has_changed(monkeypatch):
    with pytest.raises(InputError, match="of its inputs"):
        read_network(landmarks.WEIGHTS_FILE, landmarks.NETWORK._replace(inputs_version=99))
    monkeypatch.setattr(landmarks, "_KNEES", 1.5 * landmarks._KNEES)
    with pytest.raises(InputError, match="fail their test"):
        read_network(landmarks.WEIGHTS_FILE, landmarks.NETWORK)
