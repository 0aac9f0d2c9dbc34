"""A classifier that was trained elsewhere and saved as ONNX, made into a bundle."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper

from edge.errors import InputError, suggest
from edge.records.text import read_text
from edge.risk.bundle import MAX_UNPACKED_BYTES, Bundle, Description, Origin
from edge.risk.features import NAMES
from edge.risk.model import TOLERANCE, imputed, session_of
from edge.study import cards
from edge.study.cohort import Cohort
from edge.study.fitting import typical
from edge.study.trained import TEST_ROWS
from edge.trends.blocks import FEATURE_VERSION
from edge.trends.series import Floats

_NUMBERS = (TensorProto.FLOAT, TensorProto.DOUBLE)
_IN = "forebeat_features"
_OUT = "forebeat_score"


def read_features(listed: str) -> dict[str, float]:
    """`hr_bpm=80,sdnn_ms`, or a file of that: each name, and what stands in for it, or NaN."""
    is_file = len(listed) < 250 and Path(listed).is_file()
    text = read_text(Path(listed), 100_000) if is_file else listed
    features: dict[str, float] = {}
    for item in filter(None, re.split(r"[\s,;\[\]\"']+", re.sub(r"\s*=\s*", "=", text))):
        name, _, value = item.lower().partition("=")
        if name not in NAMES:
            raise InputError(f"--features: the box computes no {item[:60]}; {suggest(name, NAMES)}")
        if name in features:
            raise InputError(f"--features names {name} twice; list the model's inputs once each, in order")
        if not re.fullmatch(r"(-?\d{1,9}(\.\d+)?)?", value):
            raise InputError(f"--features: {item[:60]} has no number after it; write it like hr_bpm=80")
        features[name] = float(value or "nan")
    if not features:
        raise InputError("--features is empty; list the model's inputs in order, like hr_bpm,sdnn_ms")
    return features


def _one_input(graph: Any, n_features: int) -> None:
    """Feeds the model's own inputs, be they one matrix or a column each, from one float32 matrix."""
    weights = {tensor.name for tensor in graph.initializer}
    inputs = [value for value in graph.input if value.name not in weights]
    shapes = [value.type.tensor_type.shape.dim for value in inputs]
    width = len(inputs) if len(inputs) != 1 else shapes[0][-1].dim_value if len(shapes[0]) == 2 else -1
    if width not in (0, n_features):
        takes = f"{width} features" if width > 0 else "no table of rows by features"
        raise InputError(f"the model takes {takes}, and --features lists {n_features}; make them agree")
    nodes = []
    for column, (value, shape) in enumerate(zip(inputs, shapes, strict=True)):
        source = _IN
        if len(inputs) > 1:
            source, place = f"{_IN}_{column}", f"{_IN}_place_{column}"
            graph.initializer.append(
                helper.make_tensor(place, TensorProto.INT64, [1] * (len(shape) - 1), [column])
            )
            nodes.append(helper.make_node("Gather", [_IN, place], [source], axis=1))
        nodes.append(helper.make_node("Cast", [source], [value.name], to=value.type.tensor_type.elem_type))
    nodes += graph.node
    del graph.node[:], graph.input[:], graph.value_info[:]
    graph.node.extend(nodes)
    graph.input.append(helper.make_tensor_value_info(_IN, TensorProto.FLOAT, [None, n_features]))


def _one_output(graph: Any) -> None:
    """The last output of real numbers, from before any ZipMap made dictionaries of it."""
    zipped = {node.output[0]: node for node in graph.node if node.op_type == "ZipMap"}
    names = [
        zipped[value.name].input[0] if value.name in zipped else value.name
        for value in graph.output
        if value.name in zipped or value.type.tensor_type.elem_type in _NUMBERS
    ]
    if not names:
        raise InputError("the model gives only labels; export it with its probabilities")
    for node in zipped.values():
        graph.node.remove(node)
    graph.node.append(helper.make_node("Cast", names[-1:], [f"{_OUT}_float"], to=TensorProto.FLOAT))
    graph.node.append(helper.make_node("Flatten", [f"{_OUT}_float"], [_OUT], axis=1))
    del graph.output[:]
    graph.output.append(helper.make_tensor_value_info(_OUT, TensorProto.FLOAT, [None, None]))


def _adapted(path: Path, n_features: int) -> bytes:
    if path.stat().st_size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_UNPACKED_BYTES:,} bytes; train a smaller model")
    try:
        model = onnx.load(path, "protobuf")
    except Exception as error:  # protobuf's and onnx's errors share no narrower base
        raise InputError(f"{path} is not an ONNX model; save it again") from error
    if not model.graph.node:
        raise InputError(f"{path} is not an ONNX model; save it again")
    _one_input(model.graph, n_features)
    _one_output(model.graph)
    if not any(opset.domain in ("", "ai.onnx") for opset in model.opset_import):
        model.opset_import.append(helper.make_opsetid("", 17))
    # Before version 4 weights had to be listed as inputs, and a box may refuse a newer one than is needed.
    model.ir_version = max(4, helper.find_min_ir_version_for(list(model.opset_import), ignore_unknown=True))
    return model.SerializeToString()


def _scores(graph: bytes, rows: np.ndarray) -> Floats:
    try:
        session = session_of(graph)
        output, alone = (session.run(None, {_IN: given})[0] for given in (rows, rows[:1]))
    except Exception as error:  # onnxruntime's errors share no narrower base
        reason = " ".join(str(error).split())[:200]
        raise InputError(f"the model does not run on a table of rows ({reason}); export it again") from error
    if len(output) != len(rows) or output.shape[1] > 2:
        raise InputError("the model does not give one risk a row; export a classifier of two classes")
    if np.isnan(output).any():
        raise InputError(
            "the model cannot take a missing value; give --controls, or write hr_bpm=80 for each"
        )
    if not -TOLERANCE <= output[:, -1].min() <= output[:, -1].max() <= 1 + TOLERANCE:
        raise InputError("the model's output leaves 0 to 1; end it with a sigmoid or a softmax")
    if abs(alone[0, -1] - output[0, -1]) > TOLERANCE:
        raise InputError("a row's score depends on the rows beside it; export the model for inference")
    return np.clip(output[:, -1].astype(float), 0, 1)


def from_onnx(
    path: Path, features: dict[str, float], origin: Origin, predicts: str, controls: Cohort | None
) -> Bundle:
    """Its thresholds are 1 until they are set. A feature with no stand-in reaches the model as NaN."""
    stand_ins, rng = np.array(list(features.values())), np.random.default_rng(0)
    if controls:
        table = controls.block(1)
        rows = table.rows[:, [NAMES.index(name) for name in features]]
        measured = ~np.isnan(rows[~table.is_case]).all(axis=0)
        stand_ins = np.where(np.isnan(stand_ins) & measured, typical(rows, table.is_case), stand_ins)
    sizes = np.where(np.abs(stand_ins) > 0, stand_ins, 1)
    vectors = sizes * rng.uniform(0.5, 1.5, (TEST_ROWS, len(features)))
    vectors[rng.random(vectors.shape) < np.linspace(0, 1, TEST_ROWS)[:, None]] = np.nan
    graph = _adapted(path, len(features))
    scores = _scores(graph, imputed(vectors, stand_ins))
    name = "".join(filter(str.isprintable, path.stem))[:64] or "model"
    purpose = (
        f"Scores the risk of {predicts or 'an event that its maker did not name'}. {cards.reads(features)}"
    )
    about = Description(
        name=name,
        kind="arrest",
        trained_on=origin,
        feature_version=FEATURE_VERSION,
        features=tuple(features),
        imputation=tuple(stand_ins.tolist()),
        threshold=1.0,
        provisional_threshold=1.0,
        card=cards.outside_card(name, purpose, origin),
    )
    return Bundle(about, graph, tuple(map(tuple, vectors.tolist())), tuple(scores.tolist()))
