"""Time a GPU beside its host's cores: python benchmarks/gpu.py [NAME ...] [--share 0.01]

The jobs compile side by side. Each is then timed alone, and its line is printed as it ends. With no
GPU this is a rehearsal on the CPU, at a small share of the work, whose times say nothing of a GPU.

- "compile" is the job's own time to trace and compile, while the others do the same.
- "run" is the best of a few runs through the executor, with the results fetched.
- "host" is how many times as long all the host's cores take for a row, with their own programs.
- "floor" is the longer of the times that the programs' bytes and operations need, at the rates
  that this device shows for a plain copy and for a product of matrices. XLA counts a loop's body
  once, so the floor of an iterative job is far too low.
- "PyTorch" is how many times as long a plain version in it takes for a row, on the same device.
"""

import argparse
import math
import os
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # PyTorch needs room too

import jax
import jax.numpy as jnp
import numpy as np
from harness import measure, once
from jobs import DRAWS, INDIVIDUALS, JOBS, PAPERS, SHARES, frequencies

from jaxrich.core.running import platform

REHEARSAL = 0.002
#: A run that takes longer is not repeated.
LONG_SECONDS = 5
#: The most rows that PyTorch takes at once, which is enough to fill a card.
TORCH_ROWS = 20_000


def torch_draws(torch, rows):
    device = torch.get_default_device()
    shares = torch.tensor(SHARES, dtype=torch.float32, device=device)

    def run():
        picks = torch.multinomial(shares, rows * INDIVIDUALS, replacement=True).view(rows, -1)
        ones = torch.ones(1, 1).expand_as(picks)
        counts = torch.zeros(rows, len(shares)).scatter_add_(1, picks, ones)
        return torch.stack([(counts == k).sum(1) for k in range(1, 11)], 1).cpu()

    return run


def torch_bootstrap(torch, rows):
    data = frequencies(rows)
    abundance, species = torch.tensor(data.abundance), torch.tensor(data.species)

    def unseen(species, abundance):
        f1, f2 = ((species * (abundance == k)).sum(-1) for k in (1, 2))
        return torch.where(f2 > 0, f1**2 / (2 * f2), f1 * (f1 - 1) / 2)

    def run():
        remaining = species.sum(1) + unseen(species, abundance)
        left, drawn = remaining.round()[:, None].repeat(1, DRAWS), []
        for weight in species.T:
            chance = (weight / remaining).nan_to_num().clamp(0, 1)
            drawn.append(torch.binomial(left, chance[:, None].expand_as(left)))
            left, remaining = left - drawn[-1], remaining - weight
        table = torch.stack(drawn, -1)
        values = table.sum(-1) + unseen(table, abundance[:, None])
        limits = values.quantile(torch.tensor([0.025, 0.975], dtype=values.dtype), dim=1)
        return values.std(1).cpu(), limits.cpu()

    return run


IN_TORCH = {"draws": torch_draws, "chao1-bootstrap": torch_bootstrap}


def torch_seconds(name, rows):
    """For one row; None without PyTorch for this device."""
    try:
        import torch
    except ImportError:
        return None
    if platform.here() == "gpu" and not torch.cuda.is_available():
        return None
    rows = min(rows, TORCH_ROWS)
    with torch.device("cuda" if platform.here() == "gpu" else "cpu"):
        return measure(IN_TORCH[name](torch, rows), 2)[1] / rows


def peak_rates():
    """The bytes and the float64 operations that the device manages in a second."""
    side = 8192 if platform.here() == "gpu" else 1024
    matrix = jnp.ones((side, side))
    copying = measure(partial(jax.jit(jnp.negative), matrix))[1]
    multiplying = measure(partial(jax.jit(jnp.matmul), matrix, matrix))[1]
    return 2 * matrix.nbytes / copying, 2 * side**3 / multiplying


def floor(executor, rates):
    seconds = 0
    for family, programs in executor.programs.items():
        rows = sum(len(series.rows) for series in family.members.values())
        calls = rows / math.prod(executor.shape) / len(executor.placement.devices)
        for program in programs:
            cost = program.compiled.cost_analysis() or {}
            amounts = cost.get("bytes accessed", 0), cost.get("flops", 0)
            seconds += calls * max(np.divide(amounts, rates))
    return seconds


def compiled(job, share, device):
    with jax.default_device(device):
        return once(partial(job.executor, share))


def timed(executor, device):
    """The seconds of a run, and its rows."""

    def run():
        return sum(len(block.rows) for block, _ in executor.run())

    with jax.default_device(device):
        rows, seconds = once(run)
        if seconds < LONG_SECONDS:
            seconds = min(once(run)[1] for _ in range(2))
    return seconds, rows


def main():
    known = JOBS | PAPERS
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", help=f"papers, or some of: {', '.join(known)}")
    parser.add_argument("--share", type=float, help="of each job's rows")
    parser.add_argument("--no-host", action="store_true", help="leave the host's cores out")
    asked = parser.parse_args()
    names = list(PAPERS) if asked.names == ["papers"] else asked.names or [*JOBS, "convex-full"]
    if set(names) - set(known):
        parser.error(f"there is no job {min(set(names) - set(known))}")

    jax.config.update("jax_enable_x64", True)
    has_card = platform.here() == "gpu"
    share = asked.share or (1 if has_card else REHEARSAL)
    print(f"{jax.devices()[0].device_kind} beside {platform.cores()} cores, JAX {jax.__version__}")
    if not has_card:
        print("There is no GPU. This is a rehearsal, and both sides are the CPU.")
    card = jax.default_backend()
    rates, start = peak_rates(), time.perf_counter()
    with ThreadPoolExecutor(platform.cores()) as pool:
        ours = {name: pool.submit(compiled, known[name], share, card) for name in names}
    print(f"All compiled in {time.perf_counter() - start:.1f} s.", flush=True)
    with ThreadPoolExecutor(platform.cores()) as pool:
        theirs = {
            name: pool.submit(compiled, known[name], min(share, known[name].on_the_host), "cpu")
            for name in ([] if asked.no_host else names)
        }

    total = 0
    for name in names:
        # One job that fails must not cost the others their minutes on the card.
        try:
            executor, compiling = ours[name].result()
            seconds, rows = timed(executor, card)
            total += seconds
            line = f"{name:26}{rows:10,} rows  compile {compiling:6.1f} s  run {seconds:8.3f} s"
            line += f"  floor {floor(executor, rates):8.2g} s"
            if name in theirs:
                host_seconds, host_rows = timed(theirs[name].result()[0], "cpu")
                line += f"  host {host_seconds / host_rows * rows / seconds:6.1f}×"
            if name in IN_TORCH:
                each = torch_seconds(name, rows)
                line += f"  PyTorch {each * rows / seconds:.1f}×" if each else "  no PyTorch"
        except (RuntimeError, ValueError) as error:
            line = f"{name:26} failed: {str(error)[:300]}"
        print(line, flush=True)
    print(f"All ran in {total:.1f} s.")


if __name__ == "__main__":
    main()
