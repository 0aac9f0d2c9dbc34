"""The detector's weights are checked before they are used."""

import numpy as np
import pytest

from edge.ecg.detector import NETWORK, WEIGHTS_FILE, load_weights
from edge.ecg.network_file import digest_of, read_network, write_network
from edge.errors import InputError


def test_a_file_cut_short_is_refused(tmp_path):
    whole = WEIGHTS_FILE.read_bytes()
    for length in (0, 100, len(whole) // 2, len(whole) - 30):
        (tmp_path / "cut.npz").write_bytes(whole[:length])
        with pytest.raises(InputError, match="missing or damaged"):
            read_network(tmp_path / "cut.npz", NETWORK)


def test_weights_for_other_inputs_are_refused(tmp_path):
    write_network(tmp_path / "old.npz", NETWORK._replace(inputs_version=1), load_weights())
    with pytest.raises(InputError, match="version 1 of its inputs"):
        read_network(tmp_path / "old.npz", NETWORK)


@pytest.mark.parametrize(
    "tensor", ["context.out.weight", "beat.out.weight", "class.out.bias", "af.out.weight"]
)
def test_every_network_must_say_what_it_said_when_it_was_trained(tmp_path, tensor):
    arrays = dict(np.load(WEIGHTS_FILE))
    arrays[tensor] = (
        arrays[tensor] + np.linspace(3, -3, arrays[tensor].size).reshape(arrays[tensor].shape) ** 2
    )
    np.savez(tmp_path / "changed.npz", **arrays)
    with pytest.raises(InputError, match="fail their test"):
        read_network(tmp_path / "changed.npz", NETWORK)


def test_the_card_is_of_the_weights_that_ship():
    assert digest_of(WEIGHTS_FILE) in WEIGHTS_FILE.with_suffix(".md").read_text()
