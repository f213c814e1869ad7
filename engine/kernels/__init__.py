"""Compiled code, and what compiles it. `tests/naive.py` has the slow twins."""
