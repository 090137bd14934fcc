"""What the paper computes, and only its figures need."""

import numpy as np

from seqfuse.goals.test.bound.bayes import BayesSolver
from seqfuse.goals.test.numeric import numeric_problem
from seqfuse.goals.test.rivals.approximations import with_free_sensors
from seqfuse.numerics.lattice import lattice_of

DENSITY = 32  # lattice points to a typical move, which gives the figures to about four digits


def priced_uses(problem, false_alarm_cost, miss_cost, use_prices):
    """Algorithm 1: each sensor's uses in the Bayes test in which a use costs `use_prices` more, with no limits."""
    for name, price in use_prices.items():
        problem = problem.with_sensor(name, cost=problem.sensors[name].cost + price)
    errors = {"false_alarm_cost": false_alarm_cost, "miss_cost": miss_cost}
    numeric = numeric_problem(problem.replace(errors=errors)).with_limits([])
    step = numeric.typical_move() / DENSITY
    lattice = lattice_of(numeric.readings, step, numeric.estimates.reach, silence_tells=False, charge_for_gain=True)
    figures = BayesSolver(lattice, problem.horizon, numeric.usable).solve(numeric.limits.objective).figures()
    return dict(zip(problem.sensors, figures.mean_uses(problem.chances).tolist(), strict=True))


def samples_from_uses(design):
    """The tighter form of Proposition 1, from each hypothesis's uses of the sensors that have a budget."""
    problem, certificate = design.problem, design.certificate
    samples, savings = with_free_sensors(numeric_problem(problem))
    uses = np.array([list(certificate.uses_h0.values()), list(certificate.uses_h1.values())])
    has_budget = [sensor.max_mean_uses is not None for sensor in problem.sensors.values()]
    return samples - problem.chances @ (savings * uses)[:, has_budget].sum(axis=1)
