"""`simulate` and `compare`, which each goal carries out in its own way."""

from ..arrays import one_thread
from ..compiling import compile
from ..design.comparison import Comparison
from ..design.goal import Design
from ..design.simulation import Simulation
from ..errors import InputError
from ..problem.definition import Problem
from ..progress import Progress, silent


def simulate(design: Design, *, tests: int | None = None, seed: int = 0, progress: Progress = silent) -> Simulation:
    """Runs `tests` tests under each hypothesis on the C kernel: by default 100,000, or fewer if they are long.

    With sets, the readings are those of the hardest units, and are held against those units' own figures.
    For a monitor, `tests` is about how many onsets are tried along one long quiet run.
    """
    if tests is not None and tests < 1:
        raise InputError(f"tests must be 1 or more, and is {tests}")
    return design.goal.simulate(design, tests, seed, progress)


def compare(problem: Problem | Design, *, progress: Progress = silent) -> Comparison:
    """The optimum beside the simpler methods. Takes a problem, or a design that was compiled from one."""
    design = problem if isinstance(problem, Design) else compile(problem.alone(), fallbacks=False, progress=progress)
    with one_thread():
        return design.goal.compare(design, progress)
