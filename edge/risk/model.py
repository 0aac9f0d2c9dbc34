"""A checked model, ready to score."""

import hashlib
from collections.abc import Collection
from functools import cache
from importlib import resources
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge.errors import InputError
from edge.events.warnings import PROVISIONAL, ModelId
from edge.risk import features, rearrest_features
from edge.risk.bundle import Bundle, Description, Kind, unpack
from edge.risk.fitness import fitness_of
from edge.trends.blocks import FEATURE_VERSION
from edge.trends.series import Floats

FEATURE_SETS: dict[Kind, tuple[int, tuple[str, ...]]] = {
    "arrest": (FEATURE_VERSION, features.NAMES),
    "rearrest_60": (rearrest_features.VERSION, rearrest_features.NAMES),
    "rearrest_120": (rearrest_features.VERSION, rearrest_features.NAMES),
}
"""The version and names of the features that this program computes for each kind of model."""
DEFAULTS: dict[Kind, str] = {"arrest": "forest", "rearrest_60": "rearrest_60", "rearrest_120": "rearrest_120"}
LOGISTIC = "logistic"
TOLERANCE = 1e-5


def imputed(rows: Floats, imputation: Floats) -> NDArray[np.float32]:
    """What a model is given, in training as on the box: rounding later could flip a split."""
    return np.where(np.isnan(rows), imputation, rows).astype(np.float32)


class Model:
    """Raises InputError, with the reason, unless the bundle passes every check."""

    def __init__(self, data: bytes, trusted: Collection[bytes] | None) -> None:
        bundle = unpack(data, trusted)
        self.description = about = bundle.description
        self.fitness = fitness_of(about)
        self.id = ModelId(about.name, digest_of(data), about.trained_on, self.fitness.grade)
        self.columns = _columns(about)
        """Where this model's features lie among all those of its kind."""
        self._n_read = int(self.columns.max()) + 1
        self._of_ecg = self.columns[
            [name not in features.GROUPS["person"] for name in about.features]
        ].tolist()
        self._imputation = np.array(about.imputation)
        try:
            self._session = session_of(bundle.onnx)
            self._input = self._session.get_inputs()[0].name
            self._output = self._session.get_outputs()[-1].name
            passed = self._passes(bundle)
        except Exception as error:  # onnxruntime's errors share no narrower base
            reason = " ".join(str(error).split())[:200]
            raise InputError(f"the bundle's model does not run ({reason}); export it again") from error
        if not passed:
            raise InputError(
                "the model does not reproduce its test vectors here; "
                "export it again, with this box's version of onnxruntime"
            )

    def _passes(self, bundle: Bundle) -> bool:
        if not bundle.test_rows or len(bundle.test_rows) != len(bundle.test_scores):
            return False
        scores = self._run(np.array(bundle.test_rows))
        return bool(np.all(np.abs(scores - bundle.test_scores) <= TOLERANCE))

    def _run(self, rows: Floats) -> Floats:
        (output,) = self._session.run([self._output], {self._input: imputed(rows, self._imputation)})
        scores = np.minimum(np.maximum(output[:, -1], 0, dtype=np.float64), 1)
        if isnan(scores.dot(scores)):
            raise ValueError("the model gave a score that is not a number")
        return scores

    def score(self, rows: Floats) -> Floats:
        """Rows of all the features of this model's kind, NaN where missing. A row may end early."""
        return self._run(self._own(rows))

    def _own(self, rows: Floats) -> Floats:
        if (lacking := self._n_read - rows.shape[1]) > 0:
            rows = np.pad(rows, ((0, 0), (0, lacking)), constant_values=np.nan)
        return rows.take(self.columns, axis=1)

    def sees(self, row: Floats) -> bool:
        """Would a score rest on anything but imputed values, age and sex?"""
        return any(column < len(row) and not isnan(row[column]) for column in self._of_ecg)

    def threshold(self, state: str) -> float:
        return self.description.provisional_threshold if state == PROVISIONAL else self.description.threshold


def digest_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]


def _columns(about: Description) -> NDArray[np.intp]:
    version, names = FEATURE_SETS[about.kind]
    if about.feature_version != version:
        raise InputError(
            f"the model needs feature version {about.feature_version} and this box computes {version}; "
            "train it with this version of forebeat"
        )
    if lacking := [name for name in about.features if name not in names]:
        raise InputError(
            f"the model needs features that this box lacks, such as {lacking[0]!r}; update forebeat"
        )
    if not about.features or len(about.imputation) != len(about.features):
        raise InputError("the bundle lacks an imputation for each feature; export it again")
    return np.array([names.index(name) for name in about.features])


def session_of(onnx: bytes) -> Any:
    import onnxruntime  # slow to import, and not needed until the first score

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.enable_cpu_mem_arena = False
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(onnx, options, ["CPUExecutionProvider"], enable_fallback=False)


def shipped_bytes(name: str) -> bytes:
    try:
        return resources.files("edge.models").joinpath(f"{name}.fbm").read_bytes()
    except OSError as error:
        raise InputError(f"the shipped model {name} cannot be read; reinstall forebeat") from error


@cache
def shipped(name: str) -> Model:
    """A model that came with the program, and is trusted as its code is."""
    return Model(shipped_bytes(name), None)
