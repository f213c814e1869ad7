"""From cases of one n to the program that simulates them together.

A case's arithmetic never depends on what else is in the program, so neither does its result.
"""
