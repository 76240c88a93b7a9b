"""Keeping Dagster's web server and daemon running, on the project's present settings."""

import ipaddress
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from dagster import DagsterInstance
from sqlalchemy.exc import DBAPIError

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration import supervisor
from lifeledger.orchestration.alerts import alerting, send_alerts
from lifeledger.orchestration.automation import defining_files
from lifeledger.orchestration.console import say
from lifeledger.orchestration.definitions import definitions_of
from lifeledger.orchestration.instance import (
    LOCATION,
    close_killed_runs,
    prepare_environment,
    workspace_file,
)
from lifeledger.orchestration.internals import DAEMON_MODULE, LOAD_WARNING, code_process_watch
from lifeledger.orchestration.pictures import add_missing_pictures
from lifeledger.orchestration.placement import COMMAND_LINE, starter
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.settling import signature
from lifeledger.store.disk import StorageError
from lifeledger.warehouse.connections import refuse_newer_warehouse

_RELOAD = f"""mutation {{
  reloadRepositoryLocation(repositoryLocationName: "{LOCATION}") {{ __typename }}
}}"""
_PROCESSES = "dagster_processes"  # the lock that the supervisor holds
_SECONDS_BETWEEN_ALERT_CHECKS = 300


def exposure_warning(host: str) -> str | None:
    with suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return None
    return (
        f"Warning: {host} is not a loopback address, and the UI has no login: anyone who can "
        "reach it can see results and start runs. Listen on 127.0.0.1 behind a proxy with a login."
    )


def serve(folder: Path, host: str, port: int) -> int:
    """Run until told to stop, and return the exit code."""
    if warning := exposure_warning(host):
        say(warning)
    with alerting(folder):
        project = Project.open(folder)
        loaded = signature(defining_files(project.folder))
        definitions_of(project)
    refuse_newer_warehouse(project.folder)
    project.make_writable()
    with _alone(project), tempfile.TemporaryDirectory() as private:
        _refuse_busy_port(host, port)
        home = prepare_environment(project)
        with DagsterInstance.get() as instance:
            close_killed_runs(instance, lambda run: starter(run) != COMMAND_LINE)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        commands, place = _commands(workspace_file(project), Path(private), host, port)
        lock = project.ledger.lock(_PROCESSES).lock_file
        dagster = subprocess.Popen(
            [sys.executable, "-m", supervisor.__name__, lock, json.dumps([commands, place])],
            stdin=subprocess.PIPE,
            cwd=home,
            env=_environment(home),
            start_new_session=True,
        )
        own_host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        address = f"http://{f'[{own_host}]' if ':' in own_host else own_host}:{port}"
        try:
            _watch(project, dagster, address, loaded, code_process_watch(place))
            say("Error: Dagster stopped, so the service has too. Its messages are above.")
            return 1
        except KeyboardInterrupt:
            return 0
        finally:
            with suppress(subprocess.TimeoutExpired):
                dagster.communicate(timeout=supervisor.SECONDS_TO_STOP + 5)
            supervisor.end_group(dagster.pid)


@contextmanager
def _alone(project: Project) -> Iterator[None]:
    """Refuse a second service, but wait for the processes of one that has just ended."""
    with ExitStack() as stack:
        try:
            stack.enter_context(project.ledger.lock("serve").acquire(timeout=0))
            with project.ledger.lock(_PROCESSES).acquire(timeout=supervisor.SECONDS_TO_STOP + 5):
                pass
        except TimeoutError:
            raise InputError(f"{project.folder} is being served already. Use that one.") from None
        yield


def _watch(
    project: Project,
    dagster: subprocess.Popen[bytes],
    address: str,
    loaded: str,
    code_is_gone: Callable[[], bool],
) -> None:
    """Until Dagster stops: load changed settings, send the alerts that are due, and draw."""
    while dagster.poll() is None and not _ask(address, "{ version }"):
        time.sleep(0.5)
    if dagster.poll() is None:
        say(f"Serving {project.folder} at {address}")
        say('The graph is under "Lineage". Press Ctrl-C to stop.')
    broken, judged, due = False, None, 0.0
    while dagster.poll() is None:
        time.sleep(1)
        if code_is_gone():
            say("Error: Dagster's code server stopped.")
            return
        found = signature(defining_files(project.folder))
        if found != loaded and _ask(address, _RELOAD):
            loaded, broken = found, _is_broken(project.folder)
        # A run writes its record as it starts and as it ends, while it still holds the lock.
        seen = (loaded, signature([project.ledger.folder / "runs"]), _is_refreshing(project))
        if seen != judged or time.monotonic() >= due:
            send_alerts(project.folder, broken)
            judged, due = seen, time.monotonic() + _SECONDS_BETWEEN_ALERT_CHECKS
            if not broken and not seen[-1]:
                _draw(project.folder)


def _draw(folder: Path) -> None:
    # A refresh reports such faults. The service outlives them.
    with suppress(InputError, StorageError, OSError, DBAPIError), DagsterInstance.get() as instance:
        add_missing_pictures(Project.open(folder), instance)


def _is_refreshing(project: Project) -> bool:
    try:
        with project.ledger.lock("refresh").acquire(timeout=0):
            return False
    except TimeoutError:
        return True


def _commands(
    workspace: Path, private: Path, host: str, port: int
) -> tuple[dict[str, list[str]], dict[str, object]]:
    """With the address of the code server, through which the UI and the daemon reload together."""
    if os.name == "nt":
        with socket.create_server(("127.0.0.1", 0)) as free:
            place: dict[str, object] = {"host": "127.0.0.1", "port": free.getsockname()[1]}
    else:
        place = {"socket": str(private / "code")}
    location = {"grpc_server": {**place, "location_name": LOCATION}}
    workspace.write_text(json.dumps({"load_from": [location]}))  # JSON is YAML
    quietly = ("--log-level", "warning")
    commands = {
        "code server": [
            *(sys.executable, "-m", "dagster", "code-server", "start", *quietly),
            *(f"--{key}={value}" for key, value in place.items()),
            *(
                "--module-name",
                "lifeledger.orchestration.definitions",
                "--attribute",
                "definitions",
            ),
            *("--location-name", LOCATION, "--working-directory", str(workspace.parent)),
        ],
        "web server": [
            *(sys.executable, "-m", "dagster_webserver", "--workspace", str(workspace), *quietly),
            *("--dagster-log-level", "warning", "--host", host, "--port", str(port)),
        ],
        "daemon": [
            sys.executable,
            "-m",
            DAEMON_MODULE,
            "run",
            "--workspace",
            str(workspace),
            *quietly,
        ],
    }
    return commands, place


def _environment(home: Path) -> dict[str, str]:
    environment = dict(os.environ)
    # The web server and the daemon would repeat an error in the settings, with its traceback.
    filters = (environment.get("PYTHONWARNINGS"), f"ignore:{LOAD_WARNING}")
    environment["PYTHONWARNINGS"] = ",".join(filter(None, filters))
    if search := environment.get("PYTHONPATH"):
        # Dagster loads code without the path's first folder, which may be where we are installed.
        environment["PYTHONPATH"] = f"{home}{os.pathsep}{search}"
    return environment


def _refuse_busy_port(host: str, port: int) -> None:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        socket.create_server((host, port), family=family).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another with --port."
        ) from None


def _is_broken(folder: Path) -> bool:
    try:
        definitions_of(Project.open(folder))
    except (InputError, OSError) as error:
        say(f"Error: {error}\nNo refresh can run until the settings are mended.")
        return True
    say("Loaded the changed settings.")
    return False


def _ask(address: str, query: str) -> bool:
    request = urllib.request.Request(
        f"{address}/graphql",
        json.dumps({"query": query}).encode(),
        {"Content-Type": "application/json"},
    )
    no_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        no_proxy.open(request, timeout=180).close()
    except OSError:
        return False
    return True
