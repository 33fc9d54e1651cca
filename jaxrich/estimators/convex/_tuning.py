"""The solvers' settings. benchmarks/run.py convex_fit dykstra measures them."""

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

#: Each of Dykstra's steps goes this many times as far as its projection.
RELAXATION = 1.5
#: The gaps under which a sequence is certified.
GAP, GAP_IN_FLOAT32 = 1e-9, 1e-5
#: A fit by Dykstra alone: its nodes, its scales, and the cycles after which it gives up.
FIT_NODES, FIT_SCALES, MAX_CYCLES = 256, 7, 10_000
#: A draw by Dykstra: the scales and cycles that keep limits within a twentieth of a standard error
#: of the exact ones, and how many draws a CPU takes at once.
DRAW_SCALES, DRAW_CYCLES, DRAW_LANES = 4, 8, 128
