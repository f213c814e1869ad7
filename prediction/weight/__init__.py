"""The one method behind every limit: a weight on the parameters, and quantiles under it.

With x a log time, z = b x - a is standard. `docs/methods.md` defines the weight on (a, ln b).
"""
