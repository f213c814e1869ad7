"""Sobol's direction numbers are safe to ask for from several threads."""

import time
from concurrent.futures import ThreadPoolExecutor

from scipy.stats import qmc

from lifepivot.engine.kernels.sobol import direction_numbers


def test_only_one_thread_at_a_time_starts_scipys_generator(monkeypatch):
    inside, crowds, sobol = [], [], qmc.Sobol

    def slow_sobol(*arguments, **options):
        inside.append(None)
        time.sleep(0.02)
        crowds.append(len(inside))
        inside.pop()
        return sobol(*arguments, **options)

    monkeypatch.setattr(qmc, "Sobol", slow_sobol)
    direction_numbers.cache_clear()
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(direction_numbers, [2, 3, 4, 5], [8] * 4))
    assert crowds == [1] * 4
