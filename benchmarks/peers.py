"""The R programs that we are timed against, and how each is installed."""

import json
import os
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from benchmarks.inputs import ROOT, CannotRunError
from benchmarks.measurement import MOST_RUNS, REPEAT_SECONDS, Measurement, measure, run
from benchmarks.workloads import MODEL

_SCRIPTS = Path(__file__).parent / "r"
_FROM_CONDA_FORGE = ("r-rstpm2", "r-flexsurv", "r-mgcv", "r-jsonlite")


@dataclass(frozen=True)
class Peer:
    """`script` is its file in benchmarks/r. conda-forge's R has OpenBLAS; Debian's may not."""

    script: str
    package: str
    source: Literal["Debian", "conda-forge"]


def measure_peer(peer: Peer, inputs: Path) -> Measurement:
    settings = {**MODEL, "most_runs": MOST_RUNS, "repeat_seconds": REPEAT_SECONDS}
    rscript = _debian_r(peer.package) if peer.source == "Debian" else _conda_forge_r(peer.package)
    scripts = [str(_SCRIPTS / "measure.R"), str(_SCRIPTS / f"{peer.script}.R")]
    return measure([rscript, "--vanilla", *scripts, peer.package, json.dumps(settings)], inputs)


def _debian_r(package: str) -> str:
    """The system's R. Only root can add to it, so anyone else is given the command."""
    if not _has("Rscript", package):
        names = ["r-cran-jsonlite", "r-base" if package == "stats" else f"r-cran-{package.lower()}"]
        install = ["apt-get", "install", "--yes", "--no-install-recommends", *names]
        if os.geteuid() or not shutil.which("apt-get"):
            raise CannotRunError(
                f"R has no {package} or no jsonlite. Install them: sudo {' '.join(install)}"
            )
        run(["apt-get", "update"])
        _install(install)
    return "Rscript"


def _conda_forge_r(package: str) -> str:
    prefix = Path(os.environ.get("LIFELEDGER_PEERS", ROOT / "build" / "peers")).resolve()
    rscript = str(prefix / "bin" / "Rscript")
    if not _has(rscript, package):
        if not (tool := next(filter(shutil.which, ("micromamba", "mamba", "conda")), None)):
            raise CannotRunError("This peer comes from conda-forge. Install micromamba.")
        verb = "install" if (prefix / "conda-meta").exists() else "create"
        channel = ["--override-channels", "--channel", "conda-forge"]
        _install([tool, verb, "--yes", "--prefix", str(prefix), *channel, *_FROM_CONDA_FORGE])
    return rscript


def _has(rscript: str, package: str) -> bool:
    if not shutil.which(rscript):
        return False
    # Given both names at once, find.package fails only if neither is there.
    find = f'find.package("jsonlite"); find.package("{package}")'
    return not subprocess.run([rscript, "--vanilla", "-e", find], capture_output=True).returncode


def _install(command: Sequence[str]) -> None:
    print(f"Installing: {' '.join(command)}", flush=True)
    run(command)
