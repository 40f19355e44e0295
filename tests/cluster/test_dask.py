import os
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from distributed import Client, LocalCluster, WorkerPlugin

from tests.backtest.helpers import backtest, steps, write_csv

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def test_two_workers_one_killed_midway_equal_the_serial_run(tmp_path):
    class DieInSecondJob(WorkerPlugin):
        """Kills the first worker to start a second job, with that job in hand."""

        def __init__(self, note):
            self.note, self.started = note, 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing"
            if self.started == 2 and not os.path.lexists(self.note):
                try:
                    os.symlink(str(os.getpid()), self.note)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    files = [
        write_csv(tmp_path / f"{seed}.csv", key=["a", "b"] * 450, value=steps([0, 8, 0], seed=seed)[0])
        for seed in range(3)
    ]
    options = [*files, tmp_path / "absent.csv", "--key-col", "key", "--grid", "window=200,400"]
    serial = backtest(*options, code=1)
    assert (len(serial["results"]), len(serial["failures"])) == (12, 1)

    with ExitStack() as stack:
        cluster = LocalCluster(
            n_workers=0,
            host="127.0.0.1",
            scheduler_port=0,
            protocol="tcp://",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        address = stack.enter_context(cluster).scheduler_address
        workers = []
        for _ in range(2):
            command = [
                Path(sys.executable).with_name("dask"),
                "worker",
                address,
                "--no-nanny",
                "--nthreads",
                "1",
            ]
            workers.append(subprocess.Popen([*command, *LOOPBACK, "--local-directory", tmp_path]))
            stack.callback(workers[-1].wait)
            stack.callback(workers[-1].kill)
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=120)
        client.register_plugin(DieInSecondJob(str(tmp_path / "killed")))

        assert backtest(*options, "--scheduler", address, code=1) == serial
        (killed,) = (worker for worker in workers if str(worker.pid) == os.readlink(tmp_path / "killed"))
        assert killed.wait(30) == -signal.SIGKILL
