"""Print the table, and exit with 1 if a cell is below its level."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor

import jax

from calibration import CLAIMS, table
from jaxrich.core.running.platform import cores

SETS = 200


def cells_of(name):
    jax.config.update("jax_enable_x64", True)
    cells = list(CLAIMS[name](SETS))
    print(*(x for x in cells if x.fails), f"{name} is done.", sep="\n", file=sys.stderr, flush=True)
    return cells


if __name__ == "__main__":
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(cores(), context, max_tasks_per_child=1) as pool:
        cells = [x for own in pool.map(cells_of, sys.argv[1:] or CLAIMS) for x in own]
    print(table(cells))
    sys.exit(any(cell.fails for cell in cells))
