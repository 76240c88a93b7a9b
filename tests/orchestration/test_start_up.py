import subprocess
import sys

import pytest

SCRIPT = """
import gc, sys
from lifeledger.orchestration import start_up
if {ours}:
    start_up.collect_garbage_rarely()
with start_up.loading():
    start_up.load_patsy_alone()
import patsy
print(gc.isenabled(), gc.get_freeze_count() > 0, "pandas" in sys.modules)
import pandas
"""


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "expected"), [(1, "True True False"), (0, "True False True")])
def test_only_our_own_process_is_changed_and_pandas_still_loads(ours, expected):
    command = [sys.executable, "-c", SCRIPT.format(ours=ours)]
    assert subprocess.check_output(command, text=True).strip() == expected
