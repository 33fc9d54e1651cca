"""Joining the other hosts of a study.

Debian and Ubuntu map a host's own name to 127.0.1.1. Whatever listens at that name alone can be
reached from no other host.
"""

import ipaddress
import os
import re
import socket
from typing import Any

import jax

from jaxrich.core.running import hosts
from jaxrich.core.status import InputError

#: Where SLURM, Open MPI and MPICH give a task's number on its host, and how many tasks are there.
_LOCAL_RANKS = (
    ("OMPI_COMM_WORLD_LOCAL_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("MPI_LOCALRANKID", "MPI_LOCALNRANKS"),
    ("SLURM_LOCALID", "SLURM_STEP_TASKS_PER_NODE"),
)


def join(address: Any, processes: Any, number: Any) -> None:
    """Start JAX as one of several processes."""
    if not address or processes is None or number is None or not 0 <= number < processes:
        raise InputError(
            "Several hosts need --coordinator, --processes, and a --process-id from 0."
        )
    host, port = _host_and_port(address)
    listening = listening_address(host, port)
    if number == 0:
        _listen(*_host_and_port(listening)).close()  # JAX crashes if it cannot listen
    # Detection is off since it may query a cloud's services; the flags say all that it would find.
    jax.distributed.initialize(
        address,
        processes,
        number,
        local_device_ids=own_gpu(),
        coordinator_bind_address=listening,
        cluster_detection_method="deactivate",
    )
    hosts.restore_sigterm()


def listening_address(host: str, port: int) -> str:
    """The named address alone, unless it is this host's name and leads only to loopback."""
    told = os.environ.get("JAX_COORDINATOR_BIND_ADDRESS")
    if told:
        return told
    if _is_loopback(host) and not _names_loopback(host):
        return f"{'[::]' if socket.has_dualstack_ipv6() else '0.0.0.0'}:{port}"
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def own_gpu() -> list[int] | None:
    """One GPU for each of several tasks on a host; None for all that this one can see."""
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if "JAX_LOCAL_DEVICE_IDS" in os.environ or (visible is not None and "," not in visible):
        return None
    for rank, tasks in _LOCAL_RANKS:
        if rank in os.environ and _tasks_here(os.environ.get(tasks, "")) != 1:
            return [int(os.environ[rank])]
    return None


def _tasks_here(text: str) -> int | None:
    """SLURM lists every host's: "1(x2),4" is one task on each of two, and four on the third."""
    listed = re.findall(r"(\d+)(?:\(x(\d+)\))?", text)
    by_host = [int(tasks) for tasks, repeats in listed for _ in range(int(repeats or 1))]
    if len(set(by_host)) == 1:
        return by_host[0]
    host = int(os.environ.get("SLURM_NODEID", len(by_host)))
    return by_host[host] if host < len(by_host) else None


def _host_and_port(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and 0 < int(port) < 2**16):
        raise InputError(
            f"--coordinator needs a host and a port, such as node0:7000, not {address}."
        )
    return host.strip("[]"), int(port)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=host == "::")
    except (OSError, OverflowError, ValueError) as error:
        raise InputError(f"Process 0 cannot listen for --coordinator at {port}: {error}.") from None


def _names_loopback(host: str) -> bool:
    """Whether the user plainly means this machine alone."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _is_loopback(host: str) -> bool:
    try:
        first = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)[0]
    except (OSError, UnicodeError):
        return False
    return ipaddress.ip_address(first[4][0]).is_loopback
