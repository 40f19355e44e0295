import subprocess
import sys

# It needs a process in which no kernel has been loaded yet.
SCRIPT = """
import sys
from numba.core.dispatcher import Dispatcher
from adapters.contracts import Ticks
from tracker import simulate
from tracker.service.keyed import Trackers
from tracker.service.rehearsal import rehearse

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("tracker.")]
    kernels = [each for module in modules for each in vars(module).values() if isinstance(each, Dispatcher)]
    return {(kernel.py_func.__name__, types) for kernel in kernels for types in kernel.signatures}

path, trackers = simulate(10_000, seed=1), Trackers({}, 1)
rehearse(trackers, Ticks(path.values[:1], "number", path.times[:1]))
before = loaded()
events = trackers.start(None).update_many(path.values, path.times).changes
print(len(trackers), len(events) > 2, sorted(name for name, _ in loaded() - before))
"""


def test_after_the_rehearsal_a_series_loads_no_kernel():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True) == "0 True []\n"
