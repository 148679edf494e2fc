"""Work sent to other processes gives exactly the local result."""

import logging
import os
import threading

import joblib
import psutil
import pytest
from distributed import Client, LocalCluster
from distributed.diagnostics.plugin import SchedulerPlugin
from panels import KEYS, fit_quietly

from gfe_formula import Bootstrap, backtest, select_groups, simulate_panel
from gfe_formula.parallel.workers import workers

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")

DATA = simulate_panel(2_000)
FORMULA = "ihs_exp ~ female + edu | department"


def grid():
    return select_groups(FORMULA, DATA, groups=range(1, 7), **KEYS, search="fast", n_jobs=2).table


def draws():
    return fit_quietly(FORMULA, DATA, vcov=Bootstrap(draws=30), search="default", n_jobs=2).tidy()


def cuts():
    fit = fit_quietly(FORMULA, DATA, 2)
    return backtest(fit, line="ihs_line", periods=range(2011, 2015), cuts=2, n_jobs=2).table


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=2, threads_per_worker=2, processes=True, **options) as cluster,
        Client(cluster) as connected,
    ):
        yield connected


@pytest.mark.parametrize("work", [grid, draws, cuts])
def test_dask_gives_the_local_result(client, work):
    def executed():
        return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    before = executed()
    with joblib.parallel_config(backend="dask"):
        remote = work()
    assert remote.equals(work())
    assert executed() >= before + 2
    plugins = client.run(lambda dask_worker: list(dask_worker.plugins))
    assert not [name for names in plugins.values() for name in names if "gfe" in name]


def test_the_shared_input_reaches_each_worker_once(client):
    class Counted:
        """Leaves a mark in the environment of each process that receives it, every time."""

        def __getstate__(self):
            return "x"

        def __setstate__(self, mark):
            os.environ["RECEIVED"] = os.getenv("RECEIVED", "") + mark

    with joblib.parallel_config(backend="dask"), workers(Counted(), n_jobs=2) as pool:
        for _ in range(3):
            assert pool.map(lambda shared, item: item**2, range(9)) == [k**2 for k in range(9)]
    assert list(client.run(lambda: os.getenv("RECEIVED")).values()) == ["x", "x"]


class KillMidway(SchedulerPlugin):
    """Kills the worker that finishes the tenth task."""

    def __init__(self):
        self.finished, self.killed = 0, threading.Event()

    def transition(self, key, start, finish, *args, worker=None, **kwargs):
        self.finished += finish == "memory"
        if self.finished == 10 and worker and not self.killed.is_set():
            self.killed.set()
            psutil.Process(self.pids[worker]).kill()


def test_a_killed_worker_changes_nothing(client):
    plugin = KillMidway()
    plugin.pids = client.run(lambda: psutil.Process().pid)
    client.cluster.scheduler.add_plugin(plugin)
    with joblib.parallel_config(backend="dask"):
        remote = grid()
    assert plugin.killed.is_set()
    assert remote.equals(grid())


def test_process_backend_gives_the_local_result():
    with joblib.parallel_config(backend="loky"):
        remote = draws()
    joblib.externals.loky.get_reusable_executor().shutdown()
    assert remote.equals(draws())
