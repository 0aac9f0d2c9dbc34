"""A trained model's folder, and its way into a bundle."""

from pathlib import Path
from typing import Any, NamedTuple

import joblib
import msgspec
import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType

from edge.errors import InputError
from edge.files import check_version
from edge.risk.bundle import Bundle, Description, pack
from edge.risk.model import FEATURE_SETS, TOLERANCE, Model, imputed
from edge.study.cards import with_verdict
from edge.trends.series import Floats

VERSION = 1
OPSETS = {"": 17, "ai.onnx.ml": 3}
IR_VERSION = 8
"""Pinned, with the opsets, so that a newer converter writes nothing that an older box refuses."""
TEST_ROWS = 48


class _Saved(msgspec.Struct):
    description: Description
    version: int = VERSION


class Trained(NamedTuple):
    description: Description
    estimator: Any
    rows: Floats
    """Real rows of the model's features, NaN where missing, on which the export is checked."""

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        joblib.dump((self.estimator, self.rows), folder / "model.joblib", compress=3)
        (folder / "card.md").write_text(self.description.card, "utf-8")
        (folder / "model.json").write_bytes(
            msgspec.json.format(msgspec.json.encode(_Saved(self.description)))
        )

    @staticmethod
    def load(folder: Path) -> "Trained":
        """This unpickles, so it is for one's own folders, at a desk. The card may have been edited."""
        try:
            saved = msgspec.json.decode((folder / "model.json").read_bytes(), type=_Saved)
        except FileNotFoundError as error:
            inner = sorted(path.parent.name for path in folder.glob("*/model.json"))
            cure = (
                f"export {folder / inner[0]}" if inner else "give the --out folder of `forebeat study train`"
            )
            raise InputError(f"{folder} holds no trained model; {cure}") from error
        except msgspec.DecodeError as error:
            raise InputError(f"{folder / 'model.json'}: {error}; mend it, or train again") from error
        check_version(folder, saved.version, VERSION)
        try:
            estimator, rows = joblib.load(folder / "model.joblib")
        except Exception as error:  # a damaged pickle can raise anything
            raise InputError(f"{folder / 'model.joblib'} cannot be read; train again") from error
        card = (folder / "card.md").read_text("utf-8-sig", "replace")
        return Trained(msgspec.structs.replace(saved.description, card=card), estimator, rows)

    def score(self, rows: Floats) -> Floats:
        return self.estimator.predict_proba(imputed(rows, np.array(self.description.imputation)))[:, 1]


def to_onnx(estimator: Any, features: int) -> bytes:
    model = convert_sklearn(
        estimator,
        "forebeat",
        [("features", FloatTensorType([None, features]))],
        options={"zipmap": False},
        target_opset=OPSETS,
    )
    model.ir_version = IR_VERSION
    return model.SerializeToString()


def _with_gaps(rows: Floats, rng: np.random.Generator) -> Floats:
    """The rows with ever more values knocked out, from none to all."""
    return np.where(rng.random(rows.shape) < np.linspace(0, 1, len(rows))[:, None], np.nan, rows)


def _beside_splits(trained: Trained, rng: np.random.Generator) -> Floats:
    """Rows that lie on the first split of each tree and one float32 step to either side of it."""
    rows = []
    for tree in getattr(trained.estimator, "estimators_", []):
        split = np.float32(tree.tree_.threshold[0])
        for value in (np.nextafter(split, -np.inf), split, np.nextafter(split, np.inf)):
            rows.append(rng.choice(trained.rows).copy())
            rows[-1][max(tree.tree_.feature[0], 0)] = value
    return np.array(rows).reshape(-1, trained.rows.shape[1])


def export(trained: Trained, key: Ed25519PrivateKey) -> tuple[bytes, float]:
    """The signed bundle, and the largest difference between its scores and scikit-learn's."""
    about, rng = with_verdict(trained.description), np.random.default_rng(0)
    # Each value is drawn on its own, so that no patient's row travels in the bundle.
    vectors = _with_gaps(np.column_stack([rng.choice(values, TEST_ROWS) for values in trained.rows.T]), rng)
    onnx = to_onnx(trained.estimator, len(about.features))
    data = pack(
        Bundle(about, onnx, tuple(map(tuple, vectors.tolist())), tuple(trained.score(vectors).tolist())), key
    )
    try:
        model = Model(data, None)
    except InputError as error:
        raise InputError(f"nothing was written, since a box would refuse it: {error}") from error

    rows = np.concatenate([trained.rows, _with_gaps(trained.rows, rng), _beside_splits(trained, rng)])
    whole = np.full((len(rows), len(FEATURE_SETS[about.kind][1])), np.nan)
    whole[:, model.columns] = rows
    difference = float(np.abs(model.score(whole) - trained.score(rows)).max())
    if not difference <= TOLERANCE:
        raise InputError(
            f"nothing was written: ONNX and scikit-learn differ by {difference:.2g}, over {TOLERANCE:g}; "
            "install the versions in requirements.lock"
        )
    return data, difference
