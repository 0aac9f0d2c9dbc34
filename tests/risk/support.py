import msgspec
import numpy as np
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from onnx import TensorProto, helper

from edge.risk.bundle import Bundle, Description, Trial, key_text, pack
from edge.risk.model import Model

KEY = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
PUBLIC = key_text(KEY.public_key().public_bytes_raw())
GOOD = {"cases": 20, "controls": 200, "auc": 0.85, "auc_low": 0.75, "caught": 8, "alerts_per_day": 0.1}


def trial(**figures):
    """A test that passes, unless these figures spoil it."""
    return Trial(**GOOD | {"real_patients": True, "thresholds": (0.5, 0.5)} | figures)


def bundle(weights=None, key=KEY, contents=None, **about):
    """A model whose score is the sum of these features, each times its weight."""
    weights = weights or {"qrs_up_change": 0.02}
    graph = helper.make_graph(
        [helper.make_node("MatMul", ["features", "weights"], ["score"])],
        "sum",
        [helper.make_tensor_value_info("features", TensorProto.FLOAT, [None, len(weights)])],
        [helper.make_tensor_value_info("score", TensorProto.FLOAT, [None, 1])],
        [helper.make_tensor("weights", TensorProto.FLOAT, [len(weights), 1], list(weights.values()))],
    )
    onnx = helper.make_model(
        graph, ir_version=8, opset_imports=[helper.make_opsetid("", 17)]
    ).SerializeToString()
    defaults = {
        "name": "sum",
        "kind": "arrest",
        "trained_on": "patients",
        "feature_version": 1,
        "card": "# Sum",
    }
    defaults |= {"features": tuple(weights), "imputation": (0.0,) * len(weights)}
    description = Description(**defaults | {"threshold": 0.5, "provisional_threshold": 0.5} | about)
    made = Bundle(description, onnx, ((np.nan,) * len(weights),), (0.0,))
    return pack(msgspec.structs.replace(made, **contents or {}), key)


def model(weights=None, **about):
    return Model(bundle(weights, **about), None)
