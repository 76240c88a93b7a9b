"""Keeping Dagster's web server and daemon running, on the project's present settings."""

import ipaddress
import json
import os
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.orchestration.automation import defining_files
from lifeledger.orchestration.console import say
from lifeledger.orchestration.definitions import definitions_of
from lifeledger.orchestration.instance import LOCATION, prepare_environment, workspace_file
from lifeledger.pipeline.project import Project
from lifeledger.pipeline.settling import signature
from lifeledger.warehouse.connections import refuse_newer_warehouse

_RELOAD = f"""mutation {{
  reloadRepositoryLocation(repositoryLocationName: "{LOCATION}") {{ __typename }}
}}"""
_SECONDS_TO_STOP = 60


def exposure_warning(host: str) -> str | None:
    with suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return None
    return (
        f"Warning: {host} is not a loopback address, and the UI has no login: anyone who can "
        "reach it can see results and start runs. Listen on 127.0.0.1 behind a proxy with a login."
    )


def serve(project: Project, host: str, port: int) -> int:
    """Run until told to stop, and return the exit code."""
    if warning := exposure_warning(host):
        say(warning)
    loaded = signature(defining_files(project.folder))
    definitions_of(project)
    refuse_newer_warehouse(project.folder)
    _refuse_busy_port(host, port)
    project.make_writable()
    if not (only_one := project.ledger.lock("serve")).is_locked:
        try:
            only_one.acquire(timeout=0)
        except TimeoutError:
            raise InputError(f"{project.folder} is being served already. Use that one.") from None
    home = prepare_environment(project)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    command = _dagster_command(workspace_file(project), host, port)
    dagster = subprocess.Popen(command, cwd=home, env=_environment(home))
    own_host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    address = f"http://{f'[{own_host}]' if ':' in own_host else own_host}:{port}"
    try:
        while dagster.poll() is None and not _ask(address, "{ version }"):
            time.sleep(0.5)
        if dagster.poll() is None:
            say(f"Serving {project.folder} at {address}")
            say('The graph is under "Lineage". Press Ctrl-C to stop.')
        while dagster.poll() is None:
            time.sleep(1)
            found = signature(defining_files(project.folder))
            if found != loaded and _reload(project.folder, address):
                loaded = found
        say("Error: Dagster stopped. Its messages are above.")
        return 1
    except KeyboardInterrupt:
        return 0
    finally:
        dagster.send_signal(signal.SIGTERM if os.name == "nt" else signal.SIGINT)
        try:
            dagster.wait(_SECONDS_TO_STOP)
        except subprocess.TimeoutExpired:
            dagster.kill()


def _dagster_command(workspace: Path, host: str, port: int) -> list[str]:
    location = {
        "module_name": "lifeledger.orchestration.definitions",
        "attribute": "definitions",
        "location_name": LOCATION,
        "working_directory": str(workspace.parent),
    }
    workspace.write_text(json.dumps({"load_from": [{"python_module": location}]}))  # JSON is YAML
    return [
        *(sys.executable, "-m", "dagster", "dev", "--workspace", str(workspace)),
        *("--host", host, "--port", str(port), "--log-level", "warning"),
    ]


def _environment(home: Path) -> dict[str, str]:
    # `dagster dev` recommends a newer tool for developing code, which is not what this is.
    environment = {"PYTHONWARNINGS": "ignore:Function `dev_command`"} | dict(os.environ)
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


def _reload(folder: Path, address: str) -> bool:
    """Whether the change has been dealt with, by loading it or by saying what is wrong with it."""
    try:
        definitions_of(Project.open(folder))
    except (InputError, OSError) as error:
        say(f"Error: {error}\nNo refresh can run until the settings are mended.")
        return True
    if reloaded := _ask(address, _RELOAD):
        say("Loaded the changed settings.")
    return reloaded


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
