"""Forks `tracker` with its libraries and kernels loaded, so that twenty restarts take seconds.

Each line on stdin holds the arguments of one run. It answers with the process id, and then the exit code.
"""

import json
import os
import sys

from tracker import RegimeTracker, simulate
from tracker.cli.main import main

if __name__ == "__main__":
    RegimeTracker().update_many(simulate(1000).values)
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            os.dup2(2, 1)
            main(json.loads(line))
        print(child, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
