"""A model as one signed file. Nothing in it is read until its signature holds, and nothing is pickled.

magic (14) | format version (2) | public key (32) | Ed25519 signature (64) | zlib of MessagePack
"""

import base64
import binascii
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from edge.errors import InputError
from edge.files import check_version

MAGIC = b"FOREBEAT-MODEL"
VERSION = 2
"""Format 1 states no test. Its readers sound any model of real patients at medium, so must refuse 2."""
MAX_BUNDLE_BYTES = 16_000_000
MAX_UNPACKED_BYTES = 48_000_000
_KEY_AT = 16
_SIGNATURE_AT = 48
_BODY_AT = 112
_KEY_PREFIX = "ed25519:"

Kind = Literal["arrest", "rearrest_60", "rearrest_120"]
Origin = Literal["simulated", "semi-synthetic", "published", "patients"]
Name = Annotated[str, msgspec.Meta(pattern=r"^[^\x00-\x1f\x7f]{1,64}\Z")]
Threshold = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Trial(msgspec.Struct, frozen=True, kw_only=True):
    """How a model did on patients that it was not fitted to."""

    real_patients: bool
    cases: int
    controls: int
    auc: float
    auc_low: float
    """The lower end of its 95 % interval."""
    caught: int
    """Cases with the alert on in their last 3 h."""
    thresholds: tuple[float, float]
    """The threshold and the provisional one, as tested."""
    alerts_per_day: float = 0.0
    alerted_share: float = 0.0
    """Like the rate, of the time for which controls were scored."""
    confounded: str = ""
    """How cases and controls were recorded differently, if they were."""


class Description(msgspec.Struct, frozen=True, kw_only=True):
    """All that a model is, but for its weights."""

    name: Name
    kind: Kind
    trained_on: Origin
    feature_version: int
    features: tuple[str, ...]
    imputation: tuple[float, ...]
    """What stands in for each feature when it is missing."""
    threshold: Threshold
    provisional_threshold: Threshold
    card: str
    """Markdown."""
    trial: Trial | None = None
    fitted_to: tuple[str, ...] = ()
    """Short digests of its training records, so that no later test counts them."""


class Bundle(msgspec.Struct, frozen=True):
    description: Description
    onnx: bytes
    """One float32 input, rows by features. The last column of the last output is the score."""
    test_rows: tuple[tuple[float, ...], ...]
    """NaN where missing."""
    test_scores: tuple[float, ...]


def key_text(key: bytes) -> str:
    return _KEY_PREFIX + base64.urlsafe_b64encode(key).decode().rstrip("=")


def parse_key(text: str) -> bytes:
    try:
        key = base64.b64decode(text.strip().removeprefix(_KEY_PREFIX) + "=", b"-_", validate=True)
    except (binascii.Error, ValueError):
        key = b""
    if len(key) != _SIGNATURE_AT - _KEY_AT:
        raise InputError(
            "that is not a public key; copy the whole `ed25519:...` that `forebeat study export` prints"
        )
    return key


def pack(bundle: Bundle, key: Ed25519PrivateKey) -> bytes:
    head = MAGIC + VERSION.to_bytes(2, "big") + key.public_key().public_bytes_raw()
    body = zlib.compress(msgspec.msgpack.encode(bundle), 9)
    return head + key.sign(head + body) + body


def signer_of(data: bytes) -> bytes:
    return data[_KEY_AT:_SIGNATURE_AT]


def read_bundle_file(path: Path) -> bytes:
    """Stops just past the limit, so that `unpack` refuses a huge file at once."""
    with path.open("rb") as file:
        return file.read(MAX_BUNDLE_BYTES + 1)


def unpack(data: bytes, trusted: Collection[bytes] | None) -> Bundle:
    """`trusted` is None only for a file that is trusted for where it lies, or that is only looked at."""
    if len(data) > MAX_BUNDLE_BYTES:
        raise InputError(
            f"the bundle is over the size limit of {MAX_BUNDLE_BYTES:,} bytes; train fewer trees"
        )
    if not data.startswith(MAGIC):
        raise InputError("this is not a model bundle; make one with `forebeat study export`")
    if len(data) <= _BODY_AT:
        raise InputError("the bundle is truncated; copy it again")
    check_version("the bundle", int.from_bytes(data[len(MAGIC) : _KEY_AT], "big"), VERSION)
    key, body = signer_of(data), data[_BODY_AT:]
    try:
        Ed25519PublicKey.from_public_bytes(key).verify(
            data[_SIGNATURE_AT:_BODY_AT], data[:_SIGNATURE_AT] + body
        )
    except InvalidSignature:
        raise InputError(
            "the signature does not match: the bundle is truncated or was tampered with; copy it again"
        ) from None
    if trusted is not None and key not in trusted:
        raise InputError(
            f"the bundle is signed by an untrusted key, {key_text(key)}; "
            "if its maker confirms that key, add it with `forebeat model trust`"
        )
    try:
        inflater = zlib.decompressobj()
        packed = inflater.decompress(body, MAX_UNPACKED_BYTES)
        if inflater.unconsumed_tail:
            raise InputError(f"the bundle unpacks past {MAX_UNPACKED_BYTES:,} bytes; train fewer trees")
        return msgspec.msgpack.decode(packed, type=Bundle)
    except (zlib.error, msgspec.DecodeError) as error:
        raise InputError(f"the bundle is malformed ({error}); export it again") from error
