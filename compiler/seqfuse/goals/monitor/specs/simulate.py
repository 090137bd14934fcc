"""Runs the C kernel through a long quiet life for each case, with its disturbances and with onsets along it."""

from dataclasses import replace

from seqfuse_runtime.kernel import Watch

from ....design.simulation import Estimate, Simulation
from ....problem.monitor import periods_within, whole_periods
from ....progress import Progress
from ..design import MonitorDesign
from ..limits import tightened
from ..simulate import Life, delay_estimates, lived, share_of, simulation_of
from .spec import Onset, onsets_of, units_in


def _of_a_level(design: MonitorDesign, onset: Onset, watches: list[Watch]) -> dict[str, Estimate]:
    claims, period = (design.certificate.levels or {})[onset.name], design.monitor.period
    estimates = {}
    if seconds := onset.times.get("not_before"):
        first = whole_periods(seconds, period)
        estimates["early"] = share_of(watches, claims["early"], lambda watch: watch.delays < first)
    if seconds := onset.times.get("detect_within"):
        last = periods_within(seconds, period)
        estimates["late"] = share_of(watches, claims["late"], lambda watch: watch.delays > last)
    return {key: found.as_bound() for key, found in estimates.items()}


def _longest(design: MonitorDesign, onset: Onset) -> int | None:
    """The periods for which an onset is followed."""
    if design.problem.levels:
        return whole_periods(max(onset.times.values()), design.monitor.period)
    return None if design.certificate.miss is None else periods_within(onset.missed_after, design.monitor.period)


def _of_a_fault(design: MonitorDesign, onset: Onset, watches: list[Watch]) -> dict[str, Estimate]:
    certificate, longest = design.certificate, _longest(design, onset)
    if certificate.faults is None:
        return delay_estimates(watches, certificate, design.monitor.period, longest)
    own = certificate.faults[onset.name]
    claims = replace(certificate.units, mean_delay=own["mean_delay"], delay_p99=own["delay_p99"])
    wrong = share_of(
        watches,
        own["wrong_fault"],
        lambda watch: (watch.faults != onset.fault) & (watch.delays <= (longest or watch.delays)),
    )
    return delay_estimates(watches, claims, design.monitor.period, longest) | {"wrong_fault": wrong}


def simulate(design: MonitorDesign, count: int | None, seed: int, progress: Progress) -> Simulation:
    """The cases share about `count` onsets."""
    problem, onsets = design.problem, list(onsets_of(tightened(design.problem)))
    every_watch: list[Watch] = []
    estimates: dict[str, Estimate] = {}
    longest_climb = 0.0
    for number, onset in enumerate(onsets):
        life = Life(design, units_in(problem, onset), _longest(design, onset), seed + number)
        watches, climb = lived(design, life, count and -(-count // len(onsets)), progress)
        found = (_of_a_level if problem.levels else _of_a_fault)(design, onset, watches)
        estimates |= {onset.label(key): each for key, each in found.items()}
        every_watch += watches
        longest_climb = max(longest_climb, climb)
    are_bounds = problem.has_sets or problem.has_baselines or bool(problem.disturbances)
    return simulation_of(design, every_watch, longest_climb, estimates, are_bounds)
