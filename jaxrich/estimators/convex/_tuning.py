"""The solvers' settings. None changes an answer; benchmarks/run.py convex_fit measures them."""

MAX_STEPS = 1000
#: Bold steps nearly always finish, and soon, but can cycle. Cautious ones always descend.
BOLD_STEPS = 40
#: Dykstra's sweeps for the first guess at the knots.
SWEEPS = 2
#: The short cut's sweeps, over so many of the first counts.
HEAD_SWEEPS, HEAD = 8, 16
#: Beyond the head, each knot that it guesses lies this many times as far out as the last.
SPACING = 1.4
#: The knots and the counts that it has room for.
SLOTS, NODES = 32, 1024
#: How many problems a CPU solves at once: they fill its vectors, and wait for the slowest.
LANES = 64
