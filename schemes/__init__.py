"""What is asked: censoring schemes, pivotal definitions and their weights."""
