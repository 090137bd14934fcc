"""Monitors with faults, levels or disturbances.

The plan (plan.py, naming.py). After a rest the table takes a look at each of a few sensors. A reading that points to a
fault starts a sequential test in a lane of its own. Further lanes confirm it: on a stronger sensor, on one that no
disturbance fools, or once the disturbance must be over. Then a tree of even tests names the fault. Those readings come
only after an onset or a false alarm, so they are chosen to be quick, whatever they cost.

The search (estimate.py, tuner.py, search.py). Smooth estimates choose among the plans, and set the thresholds and
rests. The table is then built and certified. Each figure's ratio to its estimate corrects the next round.

Windows (dose.py). With not_before, evidence is the wrong thing to sum: a low level is soon certain, and must still
wait. The table sums a dose, by a map that never falls. It is straight between the levels, and keeps each limit by as
many standard deviations as it can. That table has no lanes.

The bounds (world.py, bounds.py). An adversary picks each reading's member of the sets. Policy iteration finds a value
for each state that no member raises on average, and that inequality is then checked, so no figure need rise or fall
with the LLR. Each kind of disturbance adds a clock to the state (clocks.py): the time for which the last one may yet
last, rounded up. While it runs, the adversary may also pick the disturbance's readings. A wait that is shorter than the
clock's step does not wind it down, which is safe, and is why a long disturbance can make a bound loose.

With a baseline (drift.py, drift_bounds.py). While the level's error is within some band, the table is one on fixed
levels with that band for a tolerance. Each figure is a mean over a few bands, by how often they are exceeded.
"""
