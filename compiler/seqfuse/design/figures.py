"""The figures by which two tables are compared, under their keys in the JSON."""

from typing import NamedTuple

from ..goals.monitor.certified import CertifiedMonitor
from ..goals.monitor.summary import MONITOR_FIGURES, figure_in_words
from ..goals.test.certified import Certified
from ..text import at_most, chance, mean_count


class KeyFigure(NamedTuple):
    value: float
    words: str


def _of_test(design: Certified) -> dict[str, KeyFigure]:
    certificate = design.certificate
    figures = {}
    for key in ("alpha", "beta"):
        figures[key] = KeyFigure(getattr(certificate, key), chance(getattr(certificate, key)))
    for key in ("expected_cost", "risk", "expected_samples", "samples_p99", "longest_test"):
        if (value := getattr(certificate, key)) is not None:
            figures[key] = KeyFigure(value, at_most(value, 5))
    counts = {f"uses.{name}": uses for name, uses in certificate.uses.items()}
    if design.daily:
        counts["false_alarms_per_year"] = design.daily["false_alarms_per_year"]
    return figures | {key: KeyFigure(count, mean_count(count)) for key, count in counts.items()}


def _of_monitor(design: CertifiedMonitor) -> dict[str, KeyFigure]:
    certificate = design.certificate
    figures = {}
    for key in MONITOR_FIGURES:
        if (value := getattr(certificate, key)) is not None:
            figures[key] = KeyFigure(value, figure_in_words(key, value))
    for name, uses in certificate.uses_per_day.items():
        figures[f"uses_per_day.{name}"] = KeyFigure(uses, mean_count(uses))
    return figures


def key_figures(design: Certified | CertifiedMonitor) -> dict[str, KeyFigure]:
    """A figure that the table does not have, such as `risk` outside the Bayes form, is left out."""
    return _of_test(design) if isinstance(design, Certified) else _of_monitor(design)
