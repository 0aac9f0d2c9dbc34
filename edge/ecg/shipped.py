"""The networks that ship with the box."""

from edge.ecg import detector, landmarks
from edge.ecg.network_file import digest_of


def check_weights() -> dict[str, str]:
    """Reads and tests each network's weights, and gives their digests. Raises InputError for any that
    fail."""
    detector.load_weights()
    landmarks.shipped_weights()
    return {"detector": digest_of(detector.WEIGHTS_FILE), "landmarks": digest_of(landmarks.WEIGHTS_FILE)}
