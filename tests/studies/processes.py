"""Python processes that tests start, watch and end."""

import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]


@contextmanager
def python(*arguments, **keys):
    with subprocess.Popen([sys.executable, *map(str, arguments)], cwd=ROOT, **keys) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    """The limit only turns a hang into a failure."""
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_running(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True, check=False)
    return state.stdout.strip()[:1] not in ("", "Z")
