"""From a test's problem to its table and certificate, and to those of its fallbacks."""

from ...design.goal import Found, Options
from ...design.notes import cap_note
from ...errors import InfeasibleError
from ...model.far_readings import far_readings_notes
from ...model.numeric import Numeric
from ...model.patience import Exposure
from ...numerics.candidate import Candidate, size_of
from ...problem.definition import Problem
from ...work import WorkBudget
from .advice import warnings_about
from .bound.bounds import NOTABLE_SILENCE_DIFFERENCE, Bound, bound_on_all, find_bound_ignoring_silence
from .certify import certificate_of, with_bound_ignoring_silence, with_proof_of_best
from .design import TestCertificate, TestDesign
from .notes import notes_on_sets, notes_on_the_gap
from .numeric import numeric_problem
from .offset import doubling_offset
from .search.impossible import loosened, no_table_error
from .search.search import SearchResult, search
from .search.size_cap import fit_in_bytes
from .search.tolerances import savings
from .traps import traps_of_a_test


def _certificate(result: SearchResult, best: Candidate) -> TestCertificate:
    """Takes over the search's bound where that is proved, and else proves one."""
    numeric = result.numeric
    searched = Bound(result.bound, result.witness)
    if not numeric.silence_difference or not best.objective:
        return certificate_of(best.table, numeric, searched)
    if numeric.silence_difference <= NOTABLE_SILENCE_DIFFERENCE:
        return certificate_of(best.table, numeric, bound_on_all(numeric, result.witness))
    ignoring_silence = searched if numeric.horizon is None else find_bound_ignoring_silence(numeric, result.pricing)
    return with_bound_ignoring_silence(certificate_of(best.table, numeric, bound_on_all(numeric)), ignoring_silence)


def _certified(result: SearchResult, options: Options, without: str | None = None) -> Found:
    """For a fallback, `without` is the sensor that it may not read."""
    numeric, problem, progress = result.numeric, result.numeric.problem, options.progress
    if result.best is None:
        raise no_table_error(result, progress, with_way_out=without is None, without=without)
    best = free = result.best
    if options.max_bytes is not None and size_of(free.table) > options.max_bytes:
        best = fit_in_bytes(numeric, free, options.max_bytes, progress)

    progress("certifying", None)
    table = best.table
    certificate = with_proof_of_best(_certificate(result, best), numeric)
    if not all(check.met for check in certificate.limits):
        raise InfeasibleError("no table found: the best one misses a limit by a hair. Loosen the limits a little")
    notices = [
        *notes_on_the_gap(numeric, free, certificate),
        *cap_note(free, best, options.max_bytes),
        *far_readings_notes(table, numeric.readings),
    ]
    if without is None:
        if problem.has_sets:
            # Savings are priced for a test that is free to choose its sensors.
            saved = savings(numeric, result.pricing, progress) if problem.in_turn is None else []
            notices += notes_on_sets(numeric, table, certificate, saved)
        notices += [*warnings_about(numeric), *traps_of_a_test(table, numeric, certificate.beta)]
        notices += doubling_offset(table, numeric, certificate)
    exposures = [
        Exposure(sensor, readings, max(certificate.uses_h0[name], certificate.uses_h1[name], 1), "test")
        for (name, sensor), readings in zip(problem.sensors.items(), numeric.readings, strict=True)
    ]
    return Found(table, problem, certificate, numeric, exposures, certificate.uses, notices=notices)


def solve(problem: Problem, options: Options) -> Found:
    return _certified(search(numeric_problem(problem), WorkBudget(options.progress)), options)


def solve_without(sensor: str, usual: TestDesign, like: Numeric, options: Options) -> Found:
    """Where the limits cannot be met without the sensor, the fallback has looser ones, unless it is strict."""
    result = search(numeric_problem(usual.problem.without(sensor), like), WorkBudget(options.progress))
    if result.best is None and not options.is_strict and (looser := loosened(result, options.progress)):
        result = search(numeric_problem(looser, like), WorkBudget(options.progress))
    return _certified(result, options, without=sensor)
