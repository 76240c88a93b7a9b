"""Time one workload in a process of its own. benchmarks/r/measure.R does the same for a peer.

python -m benchmarks.worker WORKLOAD INPUT_FOLDER OUTPUT_FOLDER
"""

import json
import re
import sys
import time
from pathlib import Path

import lifeledger
from benchmarks.measurement import MOST_RUNS, REPEAT_SECONDS
from benchmarks.workloads import WORKLOADS, NotDoneError

# One slow run of a large cohort, set against the best of seven small ones, would pass for growth.
_FEWEST_RUNS = 3


def main(workload: str, inputs: Path, outputs: Path) -> None:
    for name in ("fit_life_table", "fit_excess_hazard", "net_survival"):
        getattr(lifeledger, name)  # imported before the clock starts, as R's packages are
    at_rest = _resident_bytes("VmRSS")
    work = WORKLOADS[workload](inputs)
    cpu: list[float] = []
    wall: list[float] = []
    while len(cpu) < _FEWEST_RUNS or (len(cpu) < MOST_RUNS and sum(cpu) < REPEAT_SECONDS):
        result = None  # so that two results are never held at once
        began = time.process_time(), time.perf_counter()
        result = work.run()
        cpu.append(time.process_time() - began[0])
        wall.append(time.perf_counter() - began[1])
        if len(cpu) == 1:
            peak = _resident_bytes("VmHWM")
    figures = {
        "program": f"Lifeledger {lifeledger.__version__}",
        "cpu_seconds": min(cpu),
        "wall_seconds": min(wall),
        "peak_bytes": peak,
        "bytes_at_rest": at_rest,
    }
    work.answer(result).write_csv(outputs / "answer.csv")
    (outputs / "figures.json").write_text(json.dumps(figures))


def _resident_bytes(field: str) -> int:
    """From /proc, since `getrusage` reports the parent's peak if that was higher."""
    kilobytes = re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())
    return 1024 * int(kilobytes[0])


if __name__ == "__main__":
    try:
        main(sys.argv[1], Path(sys.argv[2]), Path(sys.argv[3]))
    except NotDoneError as error:
        sys.exit(str(error))
