"""Dagster's processes, which live and end together: `python -m ...supervisor LOCK COMMANDS`.

This process leads their process group. It ends the group when one of them stops, or when its own
standard input closes, which happens however `serve` ends, a kill included.
"""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from filelock import FileLock

SECONDS_TO_STOP = 20


def end_group(leader: int) -> None:
    if os.name != "nt":
        with suppress(ProcessLookupError):
            os.killpg(leader, signal.SIGKILL)


def _listens(address: Mapping[str, Any]) -> bool:
    family = socket.AF_UNIX if "socket" in address else socket.AF_INET
    with socket.socket(family) as probe:
        return not probe.connect_ex(address.get("socket") or (address["host"], address["port"]))


def supervise(commands: Mapping[str, Sequence[str]], address: Mapping[str, Any]) -> None:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())

    def wait_for_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        stop.set()

    threading.Thread(target=wait_for_parent, daemon=True).start()
    running: dict[str, subprocess.Popen[bytes]] = {}
    for name, command in commands.items():
        running[name] = subprocess.Popen(command, stdin=subprocess.DEVNULL)
        # The first is the code server. The others would take a minute to look for it again.
        while not (_listens(address) or running[name].poll() is not None or stop.wait(0.1)):
            pass
    while not stop.wait(0.2):
        if ended := [name for name, each in running.items() if each.poll() is not None]:
            with suppress(OSError):
                print(f"Error: Dagster's {ended[0]} stopped.", file=sys.stderr, flush=True)
            break
    # Last to first, so that none loses a server that it depends on.
    deadline = time.monotonic() + SECONDS_TO_STOP
    for process in reversed(running.values()):
        process.terminate()
        try:
            process.wait(max(deadline - time.monotonic(), 0))
        except subprocess.TimeoutExpired:
            process.kill()


if __name__ == "__main__":
    # Held until the whole group is gone, so that no second daemon can start beside this one.
    with FileLock(sys.argv[1]):
        try:
            supervise(*json.loads(sys.argv[2]))
        finally:
            end_group(os.getpid())
