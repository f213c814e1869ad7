"""Drawing. It needs the extra `plot`, and no display."""
