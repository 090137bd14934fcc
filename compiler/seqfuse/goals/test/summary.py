"""A test's certificate in words: for the terminal, a header's banner and the report."""

from ...design.certificate import LimitCheck
from ...design.goal import Rows
from ...design.summary import fitted_lines, look_lines
from ...problem.definition import Problem
from ...text import (
    at_least,
    at_most,
    chance,
    cost_of,
    counted,
    figure,
    heading_in,
    mean_count,
    percent_at_most,
    with_unit,
)
from .design import TestCertificate, TestDesign
from .limits import KINDS

_WITH_SETS = (
    "The error rates hold for every unit within the problem's ranges, lists and tolerances, even one that changes "
    "from reading to reading. The other figures are for the hardest units: those on which H0 and H1 look most alike."
)


def _gap(share: float) -> str:
    return percent_at_most(share, decimals=3)


def _gaps_in_words(certificate: TestCertificate) -> str | None:
    if certificate.no_table_is_better:
        return "no table does better"
    on_all = at_least(certificate.lower_bound, 5)
    if certificate.gap_ignoring_silence is None:
        return (
            None if certificate.gap is None else f"at most {_gap(certificate.gap)} above the best possible ({on_all})"
        )
    text = (
        f"at most {_gap(certificate.gap_ignoring_silence)} above the best procedure that ignores missing readings "
        f"({at_least(certificate.nearest_bound, 5)})"
    )
    if certificate.gap is None:
        return text
    return f"{text}, and {_gap(certificate.gap)} above the best that takes them as evidence ({on_all})"


def what_holds(problem: Problem) -> str | None:
    return _WITH_SETS if problem.has_sets else None


def _has_costs(problem: Problem) -> bool:
    return any(sensor.cost != 1 for sensor in problem.sensors.values())


def headline(design: TestDesign) -> str:
    """What a test takes on average, and how near that is to the best possible, as part of a sentence."""
    certificate = design.certificate
    text = f"{at_most(certificate.expected_samples, 5)} samples a test on average"
    if _has_costs(design.problem):
        text += f", at a cost of {with_unit(at_most(certificate.expected_cost, 5), design.problem.cost_unit)}"
    if certificate.risk is not None:
        text += f", for a risk of {at_most(certificate.risk, 5)}"
    gaps = _gaps_in_words(certificate)
    return f"{text}: {gaps}" if gaps else text


def lead_lines(design: TestDesign) -> list[str]:
    fitted = design.problem.fitted
    if fitted is None:
        return []
    # `tests` is empty where no replay was run, and then there are no rates.
    replayed = zip(("alpha", "beta"), (fitted.alpha, fitted.beta), fitted.tests, strict=False)
    rates = ", ".join(f"{key} {at_most(rate, 3)} in {tests} tests" for key, rate, tests in replayed)
    return list(fitted_lines(fitted, rates, fitted.limits, design.problem.errors.limits, "{:g}".format))


def _price_in_words(problem: Problem, limit: LimitCheck) -> str:
    """Whether the limit binds, and if so what loosening it a little would save."""
    if not limit.met:
        return "MISSED"
    if not limit.binds:
        return "has room"
    words, step = KINDS[limit.kind].small_step(limit.limit)
    unit = problem.cost_unit or (None if _has_costs(problem) else "samples")
    return f"tight: {words} more would save about {with_unit(figure(limit.price * step, 2), unit)} a test"


def limit_rows(design: TestDesign) -> Rows:
    """A row of headings, a row for each error rate that has no limit, and then one for each limit."""
    certificate = design.certificate
    rows = [["limit", "at most", "reached", ""]]
    limited = {limit.name for limit in certificate.limits}
    for name, rate in (("alpha", certificate.alpha), ("beta", certificate.beta)):
        if name not in limited:
            rows.append([name, "-", chance(rate), ""])
    for limit in certificate.limits:
        in_words = chance if limit.kind == "error" else mean_count
        reached = in_words(limit.reached, limit=limit.limit)
        rows.append([limit.name, at_most(limit.limit), reached, _price_in_words(design.problem, limit)])
    return rows


def sensor_rows(design: TestDesign) -> Rows:
    """A row of headings, and then a row of expected uses for each sensor."""
    certificate = design.certificate
    by_heading = {"uses": certificate.uses, "under H0": certificate.uses_h0, "under H1": certificate.uses_h1}
    if any(sensor.valid for sensor in design.problem.sensors.values()):
        by_heading["not valid"] = certificate.discarded
    daily = design.daily
    if daily:
        by_heading["uses a day"] = daily["uses_per_day"]
    rows = [["sensor", *by_heading, *([heading_in("cost a day", design.problem.cost_unit)] if daily else [])]]
    for name, sensor in design.problem.sensors.items():
        cost = [cost_of(daily["uses_per_day"][name], sensor.cost)] if daily else []
        rows.append([name, *(mean_count(column[name]) for column in by_heading.values()), *cost])
    return rows


def length_lines(design: TestDesign) -> list[str]:
    """Lines on how long a test can take and, with `tests_per_day`, on how often a false alarm comes."""
    certificate = design.certificate
    if certificate.longest_test is None:
        longest = "there is no longest test"
    else:
        longest = f"none takes more than {certificate.longest_test}"
    usual = counted(certificate.samples_p99, "sample")
    lines = [f"99% of tests end within {usual} and 99.9% within {certificate.samples_p999}; {longest}."]
    daily = design.daily
    if daily:
        tests = figure(design.problem.tests_per_day)
        alarms = mean_count(daily["false_alarms_per_year"], 3)
        lines.append(f"At {tests} tests a day: {alarms} false alarms a year.")
    return lines


def detail_lines(design: TestDesign) -> list[str]:
    return [*length_lines(design), *look_lines(design.table, lambda samples: counted(samples, "sample"))]
