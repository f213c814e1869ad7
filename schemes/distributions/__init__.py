"""Lifetime distributions. A new one is a definition in `catalogue.py`."""
