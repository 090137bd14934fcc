"""From labelled logs to a problem, with a cross-validated replay to say how far it can be trusted."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial

from ..arrays import one_thread
from ..design.on_logs import Fold, Plan, Proposal
from ..errors import InfeasibleError, LogError, ProblemError
from ..goals.choice import goal_of
from ..judging.outcomes import Fit
from ..judging.runs import Player
from ..judging.seen import with_cases_of, witness_and_checksums
from ..learning.conditions import conditions_for
from ..learning.diagnosis import diagnose
from ..learning.recipe import Recipe
from ..learning.shifts import Shift
from ..learning.stuck import with_stuck_after
from ..logs.cases import with_cases
from ..logs.log import Logs
from ..logs.reader.labels import case_name
from ..logs.recordings import without_copies
from ..notices import Notice
from ..problem.definition import Problem
from ..problem.fitted import Fitted
from ..problem.monitor import Monitor
from ..progress import Progress, silent
from .folds import folds_of
from .record import record_of

_CHECK_FAILED = Notice(
    "check_failed", "the cross-validated replay failed: on data that the fit has not seen, a limit is broken"
)


def _folds(recipe: Recipe, logs: Logs, prepared: Logs) -> list[Fold]:
    """Tables are fitted to prepared rows, and checked on those rows as a node would take them."""
    pairs = zip(folds_of(recipe.as_a_node_reads(logs) or prepared), folds_of(prepared), strict=True)
    return [Fold(checked.held_out, fitted.others) for checked, fitted in pairs]


def _with_faults(logs: Logs, like: Problem | None, asked: Sequence[str]) -> Logs:
    """Raises LogError unless each fault that is asked for has rows, and no rows under H1 are left without one."""
    if like and like.levels:
        raise LogError(
            "fit does not take [levels], whose sizes are given and not measured; compile it, and replay that"
        )
    faults = {case_name(name): name for name in (*asked, *(like.alarming if like else ()))}
    if not asked:
        logs = with_cases_of(like, logs) if like else logs
    else:
        logs = with_cases(logs, faults.values(), (like and like.disturbances) or ())
    if absent := [name for name in asked if faults[case_name(name)] not in logs.faults]:
        raise LogError(f'no row under h1 has the label "{absent[0]}"; check --fault, --label and --h0')
    for stretch in logs.with_only(None).under(1) if faults else ():
        raise LogError(
            f"{stretch.source}: line {stretch.lines[0]} is under h1, and its label is none of the faults "
            f"{', '.join(faults.values())}; add it with --fault, or leave it out with --h1"
        )
    return logs


def _refit(proposal: Proposal, part: Logs) -> list[Player]:
    with suppress(ProblemError, LogError):
        return proposal.refit(part)
    return []


def fit(
    logs: Logs,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    like: Problem | Monitor | None = None,
    shift: Shift | None = None,
    faults: Sequence[str] = (),
    same_conditions: bool = False,
    progress: Progress = silent,
) -> Fit:
    """A problem for new recordings like `logs`, with these error limits: by default 0.01.

    With `like`, it is that problem with new distributions and dropouts, so its tables suit the same firmware.
    It may be a monitor's problem or just a `Monitor`, and then the result is a `MonitorFit`.
    With quiet logs alone, `shift` has the least change that matters in each sensor that a fault moves.
    A monitor gets a fault for each of the labels in `faults`, or for each amount where a `shift` is a list of two.
    With `same_conditions`, the problem and its verdict are for the conditions of these very logs, and tests are short.
    Raises LogError if the logs are too short, or no table can be made from them.
    """
    on_logs = goal_of(like).on_logs
    limits = on_logs.limits(alpha, beta, like)
    conditions = conditions_for(same_conditions)
    with one_thread():
        progress("fitting", 0)
        earlier = like if isinstance(like, Problem) else None
        logs, of_copies = without_copies(_with_faults(logs, earlier, [faults] if isinstance(faults, str) else faults))
        recipe = Recipe.for_logs(logs, earlier, shift, conditions)
        if recipe.faults and "monitor" not in limits:
            raise LogError(
                "a test has one fault, so it takes no --fault, and no --shift that moves a sensor twice; "
                "give --like a file with a [monitor]"
            )
        prepared = recipe.prepared(logs)
        model = recipe.model(prepared)
        try:
            proposal = on_logs.propose(limits, recipe, model, prepared)
        except (ProblemError, InfeasibleError) as error:
            raise LogError(f"no table can be made from these logs: {error}") from None
        problem = proposal.players[0].problem
        diagnoses, of_sensors = diagnose(model.sensors, prepared.undisturbed)
        plan = Plan(on_logs, prepared, _folds(recipe, logs, prepared), conditions, progress)
        held_out = plan.cross_validate(partial(_refit, proposal))
        checks = [held_out.judged(each, prepared, conditions, place) for place, each in enumerate(proposal.players)]

    check = checks[0]
    companions = dict(zip(problem.companions, checks[1:], strict=True))
    has_failed = any(each.verdict == "failed" for each in checks)
    margin = (problem.fitted or Fitted()).evidence_margin
    harmless = (*proposal.harmless, *(["dependent_samples"] if margin > 1 and not has_failed else []))
    of_the_model = [*of_sensors, *recipe.fault_code_notices(logs), *model.notices]
    notices = [_CHECK_FAILED] if has_failed else []
    notices += [*proposal.notices, *(notice for notice in of_the_model if notice.code not in harmless)]
    notices += [*held_out.passed_over, *of_copies, *logs.unlabelled_notices]

    before = (earlier and earlier.fitted) or Fitted()
    sensor, checksums = witness_and_checksums(logs, [*check.reads, *model.best], before)
    fitted = record_of(logs, problem, check, companions).replace(
        shift=recipe.shift or None,
        witness=sensor,
        seen=checksums,
        seen_by_margin=sorted({*(before.seen or ()), *(before.seen_by_margin or ())} - {*checksums}) or None,
    )
    return proposal.outcome(
        problem=recipe.with_id(with_stuck_after(problem, prepared)).replace(fitted=fitted.with_notices(notices)),
        check=check,
        companions=companions,
        sensors=diagnoses,
        left_out=logs.left_out | recipe.left_out,
        skipped=logs.skipped,
        notices=(*notices, *check.notices),
    )
