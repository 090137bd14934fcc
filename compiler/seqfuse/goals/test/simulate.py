"""Runs the C kernel on sampled readings: a check on the certificate that shares none of its sums."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from seqfuse_runtime.errors import InputError
from seqfuse_runtime.kernel import Batch, Kernel
from seqfuse_runtime.table import H0, H1

from ...design.simulation import (
    BATCH_READINGS,
    DEFAULT_SAMPLES,
    DEFAULT_TESTS,
    FEW_ERRORS,
    Estimate,
    Simulation,
    estimate,
)
from ...model.sampling import Sampler
from ...progress import Progress
from .design import TestCertificate, TestDesign

# Each sensor's stream has a little more than a batch should use, and spare readings for a few long tests.
_STREAM_SLACK = 1.1
_LEAST_SPARE = 100
_SPARE_GROWTH = 4  # A batch that runs out of readings is drawn again with this many times the spare.
_MOST_SPARE = 50 * BATCH_READINGS  # A table that needs more does not match its certificate.


@dataclass(frozen=True)
class _Claims:
    """What the certificate says of the tests under one hypothesis."""

    hypothesis: int  # This is 0 for H0, and 1 for H1.
    wrong_decision: int
    error_name: str
    error_rate: float
    samples: float
    uses: dict[str, float]
    long_test: int  # Under the prior, 99.9% of tests end within this many samples.


def _claims(certificate: TestCertificate) -> tuple[_Claims, _Claims]:
    long_test = certificate.samples_p999
    return (
        _Claims(0, H1, "alpha", certificate.alpha, certificate.samples_h0, certificate.uses_h0, long_test),
        _Claims(1, H0, "beta", certificate.beta, certificate.samples_h1, certificate.uses_h1, long_test),
    )


def _batches(
    kernel: Kernel,
    samplers: list[Sampler],
    claims: _Claims,
    tests: int,
    random: np.random.Generator,
    progress: Progress,
) -> Iterator[Batch]:
    """Runs `tests` tests under one hypothesis, in batches that fit in memory."""
    most_uses = max(claims.uses.values())
    batch_tests = int(BATCH_READINGS / len(samplers) / max(most_uses, 1)) + 1
    spare = _LEAST_SPARE + 2 * claims.long_test
    done = 0
    while done < tests:
        progress("simulating", (claims.hypothesis + done / tests) / 2)
        count = min(tests - done, batch_tests)
        length = int(_STREAM_SLACK * count * most_uses) + spare
        batch = kernel.run_streams([sampler.draw(claims.hypothesis, length, random) for sampler in samplers], count)
        # Only whole batches count, so that running out of readings cannot favour short tests.
        if len(batch.decisions) < count:
            spare *= _SPARE_GROWTH
            if spare > _MOST_SPARE:
                raise InputError("tests take far longer than the certificate says; compile the table again")
            continue
        yield batch
        done += count


def _means_and_variances(batches: Iterator[Batch], claims: _Claims, tests: int) -> tuple[list[float], list[float]]:
    """Each list has a number for a wrong decision, one for a test's samples, and then one for each sensor's uses."""
    sums = np.zeros(2 + len(claims.uses))
    sums_of_squares = np.zeros_like(sums)
    for batch in batches:
        wrong = batch.decisions == claims.wrong_decision
        by_test = np.column_stack([wrong, batch.samples, batch.uses]).astype(float)
        sums += by_test.sum(axis=0)
        sums_of_squares += (by_test**2).sum(axis=0)
    means = (sums / tests).tolist()
    mean_squares = (sums_of_squares / tests).tolist()
    return means, [square - mean**2 for mean, square in zip(means, mean_squares, strict=True)]


def _estimates(batches: Iterator[Batch], claims: _Claims, tests: int) -> dict[str, Estimate]:
    """Each claim beside what the batches show, by its key in `Simulation.figures`."""
    means, variances = _means_and_variances(batches, claims, tests)
    # The error rate's variance is the certified one, because a run may well see no error at all.
    rate = claims.error_rate
    estimates = {claims.error_name: estimate(rate, means[0], rate * (1 - rate), event_size=1, size=tests)}

    counts = {f"samples_h{claims.hypothesis}": claims.samples}
    counts |= {f"uses_h{claims.hypothesis}.{sensor}": uses for sensor, uses in claims.uses.items()}
    event_size = max(claims.samples, claims.long_test)
    for column, (name, certified) in enumerate(counts.items(), start=1):
        estimates[name] = estimate(certified, means[column], variances[column], event_size, tests)
    return estimates


def simulate(design: TestDesign, tests: int | None, seed: int, progress: Progress) -> Simulation:
    certificate = design.certificate
    random = np.random.default_rng(seed)
    if tests is None:
        samples = max(certificate.samples_h0, certificate.samples_h1, 1)
        tests = int(min(DEFAULT_TESTS, DEFAULT_SAMPLES / samples))
    samplers = [Sampler(sensor) for sensor in design.hardest_sensors]
    figures: dict[str, Estimate] = {}
    if certificate.hardest is not None:
        certificate = replace(certificate, alpha=certificate.hardest.alpha, beta=certificate.hardest.beta)
    for claims in _claims(certificate):
        batches = _batches(Kernel(design.table), samplers, claims, tests, random, progress)
        figures |= _estimates(batches, claims, tests)
    rare = " and ".join(key for key in ("alpha", "beta") if 0 < figures[key].certified * tests < FEW_ERRORS)
    remarks = [f"So few tests say little about {rare}; raise --tests."] if rare else []
    return Simulation(tests, figures, f"{tests:,} tests under each hypothesis", remarks)
