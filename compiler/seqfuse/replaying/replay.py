"""Replays a certified table on logs, and sets what it did there beside its certificate."""

import math
from dataclasses import replace

from seqfuse_runtime.errors import InputError

from ..design.goal import Design
from ..judging.checks import TOLERANCE, Standard
from ..judging.replay import Replay
from ..judging.runs import Player, range_notices
from ..judging.seen import all_and_unseen, with_cases_of
from ..learning.conditions import conditions_for
from ..logs.log import Logs
from ..logs.recordings import without_copies
from ..notices import Notice
from ..problem.fitted import failed_fit_notices

_SHIFTED = Notice("shifted", "there is no log of the fault, so quiet readings stand in for it, moved by the shift")
_SEEN = Notice("seen", "the fit or its margin has seen some of these recordings; only others can support the limits")


def replay(design: Design, logs: Logs, *, tolerance: float = TOLERANCE, same_conditions: bool = False) -> Replay:
    """Runs the C kernel over `logs` in time order, and judges it on its limits.

    They are supported if they are shown to hold on new recordings, within a factor of `tolerance`. With
    `same_conditions`, or for a table that was fitted so, one recording may do. In the Bayes form, the limits are
    the certified rates. For a monitor, the result is a `MonitorReplay`.
    Raises LogError if the logs lack a sensor that the table reads.
    """
    if not 1 <= tolerance < math.inf:
        raise InputError(f"the tolerance is a factor on the limits, 1 or more; it is {tolerance}")
    problem, on_logs = design.problem, design.goal.on_logs
    player = Player(design.table, problem)
    standard = Standard(conditions_for(same_conditions, problem.fitted), tolerance)

    def judged(part: Logs) -> Replay:
        return on_logs.judge(on_logs.run(player, part), player, part, standard, design.values)

    given, notices = without_copies(with_cases_of(problem, logs))
    logs, new = all_and_unseen(problem, given)
    if logs is not given:
        notices.append(_SHIFTED)
    replayed = judged(logs)
    if new.rows != logs.rows:
        replayed = replayed.with_verdict_of(judged(new))
        notices += [_SEEN, *failed_fit_notices(problem.fitted)]
    notices += [*given.unlabelled_notices, *replayed.notices, *range_notices(problem, given)]
    companions = {role: Player(own.table, own.problem) for role, own in design.companions.items()}
    return replace(replayed, notices=tuple(notices)).with_companions(player, companions, given)
