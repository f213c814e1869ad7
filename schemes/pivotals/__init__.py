"""The pivotals: a file for each kind, and `catalogue.py` for the list of them all."""
