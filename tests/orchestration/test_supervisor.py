"""Whichever of the service's processes is killed, none is left."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time

import pytest
from filelock import FileLock

from lifeledger.orchestration import supervisor
from lifeledger.orchestration.internals import code_process_watch

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name == "nt", reason="Needs process groups.")]

# Like Dagster's, each has a child of its own that would outlive it.
STAND_IN = ["sh", "-c", "sleep 300 & echo $$; wait"]


@pytest.mark.parametrize("killed", ["serve", "first", "second"])
def test_no_process_outlives_another(tmp_path, killed):
    with socket.create_server(("127.0.0.1", 0)) as code_server:
        address = {"host": "127.0.0.1", "port": code_server.getsockname()[1]}
        commands = json.dumps([{"first": STAND_IN, "second": STAND_IN}, address])
        command = [sys.executable, "-m", supervisor.__name__, tmp_path / "lock", commands]
        with subprocess.Popen(command, stdin=-1, stdout=-1, start_new_session=True) as leader:
            ids = {name: int(leader.stdout.readline()) for name in ("first", "second")}
            if killed == "serve":
                leader.stdin.close()  # as the system does for a process that is killed
            else:
                os.kill(ids[killed], signal.SIGKILL)
            # Every descendant holds this pipe, so it closes only when the last has gone.
            assert select.select([leader.stdout], [], [], 60)[0]
            assert leader.stdout.read() == b""
    with FileLock(tmp_path / "lock").acquire(timeout=5):
        pass


@pytest.fixture
def short_folder():
    """A socket's path has at most 107 characters."""
    with tempfile.TemporaryDirectory() as folder:
        yield folder


def test_a_code_server_that_has_lost_its_working_child_is_noticed(tmp_path, short_folder):
    (tmp_path / "own.py").write_text("import os\nprint(os.getpid(), flush=True)\nraise ValueError")
    place = {"socket": f"{short_folder}/code"}
    command = [sys.executable, "-m", "dagster", "code-server", "start", "--log-level=critical"]
    command += ["-f", "own.py", "--socket", place["socket"]]
    with subprocess.Popen(command, cwd=tmp_path, stdout=-1, start_new_session=True) as server:
        try:
            child, is_gone = int(server.stdout.readline()), code_process_watch(place)
            assert comes_true(lambda: not is_gone())  # though its code failed to load
            os.kill(child, signal.SIGKILL)
            assert comes_true(is_gone)
        finally:
            supervisor.end_group(server.pid)


def comes_true(condition):
    return any(time.sleep(0.1) or condition() for _ in range(1200))
