"""From a spec to a table: planning, computing here or on a cluster, and resuming."""
