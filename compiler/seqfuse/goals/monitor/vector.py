"""The figures of a monitor that are linear in what it does, as a vector for prices and polish to work on.

It has a rate for each way to be wrong, one before the onset and one after; and then the uses of a quiet day.
"""

import numpy as np
from numpy.typing import ArrayLike

from ...model.figures import Figures, Weights
from ...text import DAY, NEVER

_WRONGS = ("false_alarms_a_day", "mean_delay")  # The delay is in seconds.


class MonitorVector(Figures):
    @classmethod
    def having(cls, *, uses_a_day: ArrayLike, **wrongs: float) -> "MonitorVector":
        return cls.of([wrongs[name] for name in _WRONGS], np.outer([1, 0], np.asarray(uses_a_day)))

    @property
    def false_alarms_a_day(self) -> float:
        return float(self.errors[_WRONGS.index("false_alarms_a_day")])

    @property
    def mean_delay(self) -> float:
        return float(self.errors[_WRONGS.index("mean_delay")])


def weight_on(wrong: str, sensors: int) -> Weights:
    return Weights.of_errors([name == wrong for name in _WRONGS], sensors)


def weights_on_uses(weights: ArrayLike) -> Weights:
    return Weights.of_uses(np.outer([1, 0], np.asarray(weights)))


def time_between(false_alarms_a_day: float) -> float:
    return DAY / max(false_alarms_a_day, DAY / NEVER)
