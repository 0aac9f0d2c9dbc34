import zlib
from pathlib import Path

import numpy as np
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from edge.errors import InputError
from edge.events.warnings import FEATURES
from edge.risk import bundle as bundles
from edge.risk.model import DEFAULTS, LOGISTIC, shipped, shipped_bytes
from edge.risk.store import KEPT, ModelStore
from tests.risk.support import KEY, PUBLIC, bundle
from tests.support import ROOT, assert_refused, forebeat


@pytest.fixture
def store(tmp_path):
    made = ModelStore(tmp_path)
    made.trust(PUBLIC)
    return made


def signed(body):
    head = bundle()[:48]
    return head + KEY.sign(head + body) + body


BAD = {
    "truncated": lambda: bundle()[:-1],
    "copy it again": lambda: bundle()[:60],
    "tampered": lambda: bundle() + b"\0",
    "not a model bundle": lambda: b"\x80\x04cos\nsystem\n",
    "untrusted": lambda: bundle(key=Ed25519PrivateKey.generate()),
    "size limit": lambda: bundle() + bytes(bundles.MAX_BUNDLE_BYTES),
    "unpacks past": lambda: signed(zlib.compress(bytes(bundles.MAX_UNPACKED_BYTES + 1000), 1)),
    "malformed": lambda: signed(b"junk"),
    "threshold": lambda: bundle(threshold=float("nan")),
    "newer": lambda: bundles.MAGIC + b"\0\3" + bundle()[16:],
    "feature version 2": lambda: bundle(feature_version=2),
    "lacks, such as 'lactate'": lambda: bundle({"lactate": 1.0}),
    "test vectors": lambda: bundle(contents={"test_scores": (0.001,)}),
    "reproduce": lambda: bundle(contents={"test_rows": (), "test_scores": ()}),
    "does not run": lambda: bundle(contents={"onnx": b"junk"}),
}


@pytest.mark.parametrize("reason", BAD)
def test_a_bad_bundle_is_refused_with_the_reason_and_the_old_model_goes_on(store, reason):
    old = store.install(bundle(name="old"))
    with pytest.raises(InputError, match=reason):
        store.install(BAD[reason]())
    assert store.current().id == old.id


def test_no_byte_of_a_bundle_can_change_unnoticed(store):
    data = bundle()
    for place in range(len(data)):
        with pytest.raises(InputError):
            bundles.unpack(data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :], [data[16:48]])


def test_installs_roll_back_one_by_one_and_a_running_box_hears_of_each(store, tmp_path):
    running = ModelStore(tmp_path)
    assert running.changed() == []
    for name in ("a", "b", "b"):
        store.install(bundle(name=name))
    store.install(bundle({"rr_sd": 1.0}, name="c", kind="rearrest_60"))
    assert [model.id.name for model in running.changed()] == ["b", "c"] and running.changed() == []
    assert [store.rollback().id.name for _ in range(3)] == ["rearrest_60", "a", "forest"]
    assert [model.id.name for model in running.changed()] == ["forest", "rearrest_60"]
    with pytest.raises(InputError, match="shipped"):
        store.rollback()


def test_old_installs_do_not_pile_up(store, tmp_path):
    for n in range(KEPT + 3):
        store.install(bundle(name=str(n)))
    assert len(list(tmp_path.glob("models/*.fbm"))) == KEPT


def test_a_damaged_install_is_reported_and_can_be_rolled_back(store, tmp_path):
    store.install(bundle())
    next(tmp_path.glob("models/*.fbm")).write_bytes(bundle(name="swapped"))
    with pytest.raises(InputError, match="damaged"):
        store.changed()
    assert store.rollback().id.name == "forest"


def test_a_newer_index_is_refused_untouched(store, tmp_path):
    (index := tmp_path / "models/index.json").write_text(text := '{"version": 2, "keys": 5}')
    with pytest.raises(InputError, match="newer"):
        store.trust(PUBLIC)
    assert index.read_text() == text


def test_the_command(tmp_path):
    (path := tmp_path / "stick.fbm").write_bytes(bundle(name="site"))
    data = ("--data", tmp_path / "data")
    assert_refused(forebeat("model", "install", path, *data), "untrusted", PUBLIC)
    assert_refused(forebeat("model", "trust", PUBLIC[:-3], *data), "public key")
    assert not (tmp_path / "data").exists()
    assert forebeat("model", "trust", PUBLIC, *data).returncode == 0
    assert "site" in forebeat("model", "install", path, *data).stdout
    assert "arrest (installed): site" in forebeat("model", "info", *data).stdout
    assert "semi-synthetic and simulated patients" in forebeat("model", "rollback", *data).stdout


@pytest.mark.parametrize("name", [*DEFAULTS.values(), LOGISTIC])
def test_each_shipped_model_says_what_it_is(name, tmp_path):
    card = ModelStore(tmp_path).install(shipped_bytes(name)).description.card
    assert card == Path(ROOT, "models", f"{name}.md").read_text("utf-8")
    assert "not clinically validated" in card and "unverified on" in card
    assert ("not that it predicts arrest" if name == "forest" else "calibration and not evidence") in card
    assert shipped(name).id.trained_on == {LOGISTIC: "published", "forest": "semi-synthetic"}.get(
        name, "simulated"
    )


@pytest.mark.parametrize(
    ("feature", "step", "odds_ratio"),
    [
        ("af_new", 1, 3.7),
        ("block_new", 1, 4.6),
        ("qrs_up_slope", 10, 0.62),
        ("qrs_up_change", 10, 3.1),
        ("qtc_down_change", 10, 1.1),
        ("rr_up_change_diff", 100, 1.5),
        ("st_v_down_change_diff", 100, 4.6),
    ],
)
def test_the_logistic_model_has_the_published_odds_ratios(feature, step, odds_ratio):
    rows = np.zeros((2, len(FEATURES)))
    rows[1, FEATURES.index(feature)] = step
    before, after = (score / (1 - score) for score in shipped(LOGISTIC).score(rows))
    assert after / before == pytest.approx(odds_ratio, rel=1e-3)
