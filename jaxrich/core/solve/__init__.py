"""The one home of iteration: loops, roots, Newton's method, linear systems and their gradients."""

from jaxrich.core.solve._linear import inverse_root, invert, linear, safe_batch
from jaxrich.core.solve._loops import branch, choose, count, repeat, scan, shortcut, sweep
from jaxrich.core.solve._newton import Local, by_autodiff, minimise
from jaxrich.core.solve._roots import find_root, first_whole, implicit, root
from jaxrich.core.solve._solution import Result, Solution

__all__ = [
    "Local",
    "Result",
    "Solution",
    "branch",
    "by_autodiff",
    "choose",
    "count",
    "find_root",
    "first_whole",
    "implicit",
    "inverse_root",
    "invert",
    "linear",
    "minimise",
    "repeat",
    "root",
    "safe_batch",
    "scan",
    "shortcut",
    "sweep",
]
