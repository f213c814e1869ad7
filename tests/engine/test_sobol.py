"""Sobol's direction numbers are SciPy's, and safe to ask for from several threads."""

import time
from concurrent.futures import ThreadPoolExecutor

from scipy.stats import qmc

from lifepivot.engine.qmc.scrambles import by_scipys_generator, direction_numbers


def test_the_numbers_from_scipys_file_are_those_of_its_generator():
    for dimensions, bits in (1, 5), (40, 22), (20_001, 11):
        assert (direction_numbers(dimensions, bits) == by_scipys_generator(dimensions, bits)).all()


def test_only_one_thread_at_a_time_starts_scipys_generator(monkeypatch):
    inside, crowds, sobol = [], [], qmc.Sobol

    def slow_sobol(*arguments, **options):
        inside.append(None)
        time.sleep(0.02)
        crowds.append(len(inside))
        inside.pop()
        return sobol(*arguments, **options)

    monkeypatch.setattr(qmc, "Sobol", slow_sobol)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(by_scipys_generator, [2, 3, 4, 5], [8] * 4))
    assert crowds == [1] * 4
