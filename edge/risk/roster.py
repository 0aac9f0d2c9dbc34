"""The models in use for one patient, and whether they work."""

from collections.abc import Callable
from typing import TypeVar

from edge.risk.bundle import Kind
from edge.risk.faults import one_line
from edge.risk.model import DEFAULTS, Model, shipped

T = TypeVar("T")


class Roster:
    """A kind that was given no model gets the shipped one, loaded when it is first needed."""

    def __init__(self) -> None:
        self._models: dict[Kind, Model] = {}
        self.faults: dict[Kind, str] = {}
        """Why the latest use of each kind failed, if it did."""

    def swap(self, model: Model) -> None:
        self._models[model.description.kind] = model
        self.faults.pop(model.description.kind, None)

    def run(self, kind: Kind, use: Callable[[Model], T]) -> T | None:
        """None if the model fails: that must cost the score, and not the measurements."""
        try:
            result = use(self._models.get(kind) or shipped(DEFAULTS[kind]))
        except Exception as error:  # onnxruntime's errors share no narrower base
            self.faults[kind] = one_line(error)
            return None
        self.faults.pop(kind, None)
        return result
