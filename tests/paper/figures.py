"""`make paper`: every figure of section V of Li, Li, Wang and Liu. Takes a folder."""

import re
import sys
import tomllib
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import seqfuse
from seqfuse.report.monitor_curves import sample_run
from seqfuse.report.plots.monitor import plot_run
from tests.paper.methods import priced_uses, samples_from_uses
from tests.support.paths import ROOT
from tests.support.problems import example

ERRORS = [0.1, 0.08, 0.06, 0.04, 0.02, 0.01, 0.008, 0.006, 0.004, 0.002]
LOOKS = [
    {"color": colour, "marker": marker, "markersize": 4}
    for colour, marker in zip(("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#222222"), "os^vD", strict=True)
]


def panels(*labels):
    figure = Figure(figsize=(4.2 * len(labels), 3.2), layout="constrained")
    for axes, (x, y) in zip(figure.subplots(1, len(labels)), labels, strict=True):
        axes.set(xlabel=x, ylabel=y, xscale="log" if "error" in x else "linear")
    return figure


def draw(axes, x, lines):
    for (name, values), look in zip(lines.items(), LOOKS, strict=False):
        axes.plot(x, values, label=name, **look)
    axes.legend(frameon=False, fontsize=8)


def by_sensor(uses):
    return {name: [each[name] for each in uses] for name in uses[0]}


def regions(pool):
    problems = {name: example(name) for name in ("four_free", "four_7_7", "four_n100", "four_open")}
    problems["four_n200"] = problems["four_n100"].replace(horizon=200)
    for name, design in zip(problems, seqfuse.compile_many(problems.values(), pool), strict=True):
        yield f"regions_{name}", seqfuse.plot_regions(design, paths=4 if name == "four_n100" else 0)


def multipliers():
    """At the costs that give the paper's alpha of about 0.0018 and beta of about 0.0025."""
    figure, prices = (
        panels(("λ1, with λ2 = 0", "expected uses"), ("λ2, with λ1 = 0.15", "expected uses")),
        np.linspace(0, 0.2, 21),
    )
    for axes, fixed, varied in zip(figure.axes, ({}, {"s1": 0.15}), ("s1", "s2"), strict=True):
        uses = [priced_uses(example("four_free"), 2035, 2695, {**fixed, varied: price}) for price in prices]
        draw(axes, prices, by_sensor(uses))
    return figure


def against_the_error_rate(pool):
    sweeps = {
        name: seqfuse.sweep(example(name), "errors", ERRORS, executor=pool).designs
        for name in ("four_free", "four_7_7", "four_n100", "four_open")
    }
    samples = {name: [it.certificate.expected_samples for it in designs] for name, designs in sweeps.items()}
    figure = panels(("error rate", "expected samples, N = 100"), ("error rate", "expected uses, budgets (6, 9)"))
    draw(
        figure.axes[0],
        ERRORS,
        {"no budgets": samples["four_free"], "(7, 7)": samples["four_7_7"], "(6, 9)": samples["four_n100"]},
    )
    draw(figure.axes[1], ERRORS, by_sensor([it.certificate.uses for it in sweeps["four_n100"]]))
    yield "errors", figure

    figure, table = (
        panels(("error rate", "expected samples, N = 100"), ("error rate", "expected samples, no horizon")),
        [ERRORS],
    )
    for axes, name in zip(figure.axes, ("four_n100", "four_open"), strict=True):
        comparisons = list(pool.map(seqfuse.compare, sweeps[name]))
        offline = [it.methods["random"].expected_cost for it in comparisons]
        lines = {
            "optimal": samples[name],
            "offline (random)": offline,
            "Proposition 1": [it.proposition_1 or np.nan for it in comparisons],
            "bound from each hypothesis's uses": [samples_from_uses(it) for it in sweeps[name]],
        }
        draw(axes, ERRORS, lines)
        table += [samples[name], offline]
    print("error, then optimal and offline samples at N = 100, then with no horizon:")
    for error, *values in zip(*table, strict=True):
        print(error, *(f"{value:.2f}" for value in values))
    yield "comparison", figure


def monitor_run():
    """The README's picture, of the README's own problem."""
    text = re.search(r"```toml\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    design = seqfuse.compile(seqfuse.Problem(**tomllib.loads(text)))
    return plot_run(design, sample_run(design))


def main(folder):
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor() as pool:
        for name, figure in [
            *regions(pool),
            ("multipliers", multipliers()),
            ("monitor_run", monitor_run()),
            *against_the_error_rate(pool),
        ]:
            figure.savefig(folder / f"{name}.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main(Path(sys.argv[1]))
