"""Plays recorded alarms to the annunciator, with a nurse who acknowledges every sound after 10 s."""

import math
from collections.abc import Iterable
from itertools import groupby

from edge.alarms.annunciator import Annunciator
from edge.alarms.silence import AUDIO_PAUSE_S
from edge.events.alarms import AlarmChange
from edge.settings.advisories import Advisories

ANSWERS_AFTER_S = 10.0


def announced(changes: Iterable[AlarmChange], advisories: Advisories | None = None) -> list[AlarmChange]:
    """The alarms that sound anew, each as it was stated when it did. Reminders are left out.

    The changes are in the order in which they came. An ending is dated back to when its condition ended.
    """
    annunciator, heard = Annunciator(advisories or Advisories()), list[AlarmChange]()
    now_s, answers_s = -math.inf, math.inf

    def listen() -> None:
        nonlocal answers_s
        if annunciator.view(now_s).buzzer:
            heard.extend(annunciator.take_news())
            answers_s = min(answers_s, now_s + ANSWERS_AFTER_S)

    def wait_until(time_s: float) -> None:
        nonlocal now_s, answers_s
        while (next_s := min(answers_s, annunciator.next_change_s)) < time_s and now_s > -math.inf:
            now_s = next_s
            if now_s == answers_s:
                if annunciator.view(now_s).buzzer:
                    annunciator.acknowledge(now_s)
                answers_s = math.inf
            listen()
        now_s = max(now_s, time_s)

    for time_s, together in groupby(changes, lambda change: change.time_s):
        wait_until(time_s)
        for change in together:
            annunciator.apply(change, now_s)
        listen()
    wait_until(now_s + AUDIO_PAUSE_S + ANSWERS_AFTER_S)  # a latched alarm may still wait for a silence to end
    return heard
