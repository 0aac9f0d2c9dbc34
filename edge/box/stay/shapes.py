"""Keeps what the detector has learned of a patient's beats, for when it must start afresh.

A detector that starts during a ventricular tachycardia has no normal beat to compare it with.
"""

from edge.fast_stage import FastStage

LONGEST_GAP_S = 600.0
"""After a longer gap the electrodes may have moved, or the patient may be someone else."""
_SOONEST_S = 10.0
"""A copy is taken this often while the shapes are new."""
_LATEST_S = 300.0
"""Later it is taken this seldom, to spare the SD card."""


class KeptShapes:
    def __init__(self, learned: bytes) -> None:
        self.learned = learned
        self._since_s = self._due_s = 0.0
        self._epoch = 0

    def hand_to(self, stage: FastStage) -> None:
        """Call it for each new stage, before its first sample."""
        if self.learned and not stage.restore(self.learned):
            self.forget()
        self._begin(stage)

    def forget(self) -> None:
        self.learned = b""

    def take_from(self, stage: FastStage, relearned: bool = False) -> None:
        self.learned = stage.learned()
        if relearned or stage.epoch != self._epoch:
            self._begin(stage)
        else:
            self._due_s = stage.time_s + min(max(stage.time_s - self._since_s, _SOONEST_S), _LATEST_S)

    def take_if_due(self, stage: FastStage) -> None:
        if stage.time_s >= self._due_s or stage.epoch != self._epoch:
            self.take_from(stage)

    def _begin(self, stage: FastStage) -> None:
        self._since_s, self._due_s, self._epoch = stage.time_s, stage.time_s + _SOONEST_S, stage.epoch
