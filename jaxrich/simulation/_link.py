"""A line from each host to the first, for hosts without a GPU.

JAX's CPU collectives listen at the host's own name, which Debian and Ubuntu map to loopback, and it
has no setting for another address. Here only the first host listens, where the user said.
"""

import io
import socket
import time
from multiprocessing.connection import Connection

import numpy as np

_PATIENCE_SECONDS = 300


class Link:
    """The lines of one process: to every other if it is the first, and else to the first."""

    def __init__(self, lines: list[Connection], *, is_first: bool) -> None:
        self.lines, self.is_first = lines, is_first

    @classmethod
    def of_the_first(cls, server: socket.socket, others: int) -> "Link":
        """Wait for the others."""
        with server:
            server.settimeout(_PATIENCE_SECONDS)
            return cls([_line(server.accept()[0]) for _ in range(others)], is_first=True)

    @classmethod
    def to_the_first(cls, host: str, port: int) -> "Link":
        """Call until it answers."""
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while True:
            try:
                line = _line(socket.create_connection((host, port), _PATIENCE_SECONDS))
                return cls([line], is_first=False)
            except ConnectionRefusedError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.1)

    def pool(self, own: np.ndarray, arrays: list[np.ndarray]) -> list[np.ndarray]:
        """Arrays of which this process has the rows marked ``own``, filled by all the processes."""
        if not self.is_first:
            _send(self.lines[0], [own, *(x[own] for x in arrays)])
            return _receive(self.lines[0])
        for line in self.lines:
            theirs, *parts = _receive(line)
            for whole, part in zip(arrays, parts, strict=True):
                whole[theirs] = part
        for line in self.lines:
            _send(line, arrays)
        return arrays


def _line(connected: socket.socket) -> Connection:
    connected.settimeout(None)
    connected.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return Connection(connected.detach())


def _send(line: Connection, arrays: list[np.ndarray]) -> None:
    content = io.BytesIO()
    np.savez(content, *arrays)
    line.send_bytes(content.getvalue())


def _receive(line: Connection) -> list[np.ndarray]:
    # Arrays alone: what comes from a network is never unpickled.
    with np.load(io.BytesIO(line.recv_bytes()), allow_pickle=False) as stored:
        return list(stored.values())
