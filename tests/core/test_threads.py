"""One thread for numpy's linear algebra, unless the user asks for more."""

import os
import subprocess
import sys

import pytest

SCRIPT = (
    "import os; from bayesmaint.cli import main; main(['examples']); import threadpoolctl, numpy;"
    "print(os.environ['OMP_NUM_THREADS'], max([p['num_threads'] for p in threadpoolctl.threadpool_info()], default=1))"
)


def threads_after_a_command(**variables):
    environment = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment | variables, capture_output=True, text=True)
    asked, in_use = done.stdout.split()[-2:]
    return int(asked), int(in_use)


@pytest.mark.slow
def test_a_command_has_one_thread_unless_the_user_sets_a_number():
    assert threads_after_a_command() == (1, 1)
    assert threads_after_a_command(OMP_NUM_THREADS="2")[0] == 2
