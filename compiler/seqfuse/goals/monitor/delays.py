"""The delay that all but some share of onsets are within.

The chance that the alarm is more than t away is followed from each LLR, for t = 0, 1, 2... ticks. A tick is
one period for short delays, and then the result is exact. For long ones it is several, and a wait is split
between the two nearest whole numbers of ticks with its mean kept.
"""

import math

import numpy as np

from ...arrays import Floats
from .evaluate import MonitorChain

LATE_SHARE = 0.01
_TICKS = 600  # With this many to a long delay, its percentile is right to a few tenths of a percent.
_USUAL_RATIO = 3.5  # of the percentile to the mean


def tick_for(mean_delay: float) -> int:
    """Both are in periods."""
    return math.ceil(_USUAL_RATIO * mean_delay / _TICKS)


def share_late(survival: Floats, ticks: int, wait: float) -> Floats:
    """For onsets that fall in a wait of this many ticks: the chance of a delay of more than `ticks`.

    `survival` is (tick, ...): the chance that the alarm is more than that many ticks after the next reading.
    What is left of the wait is taken as the next whole number of ticks.
    """
    whole, part = divmod(wait, 1)
    left = np.r_[np.ones(min(int(whole), ticks)), part][:ticks] / wait
    in_time = left @ (1 - survival[ticks - len(left) : ticks][::-1])
    return np.asarray(1 - in_time)


def delay_percentile(chain: MonitorChain, late_share: float = LATE_SHARE) -> float:
    """In seconds."""
    mean = chain.figures.mean_delay / chain.period
    tick = tick_for(mean)
    going = np.flatnonzero(~chain.alarms)
    sources = chain.sources[going]
    whole, part = np.divmod(chain.waits[going] / tick, 1)
    whole = whole.astype(np.int64)
    moves = chain.moves[1][:, going]
    if (whole == 0).any():
        # Such a wait may take no tick at all, so the chances at one tick depend on one another.
        at_once = np.zeros((len(chain.reads), len(chain.reads)))
        np.add.at(at_once.T, sources, (moves * (1 - part) * (whole == 0)).T)
        moves = np.linalg.solve(np.eye(len(at_once)) - at_once, moves).astype(float)

    onsets = chain.visits * chain.waits / chain.cycle_sums[0]
    by_wait = {wait: np.bincount(chain.sources, onsets * (chain.waits == wait)) for wait in np.unique(chain.waits)}
    most = math.ceil((1 + 1 / late_share) * mean / tick)  # by Markov's inequality
    history = np.ones((min(int(whole.max()), most) + 2, len(chain.reads)))  # a ring of the last ticks' chances
    survival = np.zeros((most, len(by_wait)))
    shares = np.array([mass.sum() for mass in by_wait.values()])
    starts = np.array([mass / (mass.sum() or 1) for mass in by_wait.values()])

    def chance_at(ticks: Floats) -> Floats:
        return np.where(ticks < 0, 1, history[ticks.astype(np.int64) % len(history), sources])

    for now in range(most):
        earlier = (1 - part) * (whole > 0) * chance_at(now - whole) + part * chance_at(now - whole - 1)
        history[now % len(history)] = moves @ earlier
        survival[now] = starts @ history[now % len(history)]
        late = [share_late(survival[:, index], now + 1, wait / tick) for index, wait in enumerate(by_wait)]
        if shares @ late <= late_share:
            break
    return (now + 1 + (tick > 1)) * tick * chain.period
