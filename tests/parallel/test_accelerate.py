"""Apple's BLAS, by a stand-in with its interface: a switch that each thread has for itself."""

import threading

from gfe_formula.parallel import accelerate
from gfe_formula.parallel.workers import workers


class Accelerate(threading.local):
    mode = 0

    def BLASGetThreading(self):
        return self.mode

    def BLASSetThreading(self, mode):
        self.mode = mode


def test_every_thread_is_limited_and_the_callers_setting_comes_back(monkeypatch):
    library = Accelerate()
    monkeypatch.setattr(accelerate, "_library", lambda: library)
    for n_jobs in (1, 2):
        with workers(None, n_jobs) as pool:
            assert pool.map(lambda *_: library.mode, range(4)) == [1] * 4
        assert library.mode == 0
