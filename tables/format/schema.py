"""The table file's columns and metadata keys. `docs/formats.md` is the reference."""

import pyarrow as pa

FORMAT_VERSION = 2

FORMAT_KEY = "lifepivot.format_version"
VERSION_KEY = "lifepivot.version"
ENGINE_KEY = "lifepivot.engine"
SPEC_KEY = "lifepivot.spec"
LATTICES_KEY = "lifepivot.lattices"
DEFINITIONS_KEY = "lifepivot.definitions"  # only where a user's own statistic is tabulated
COVERAGE_KEY = "lifepivot.coverage"
CHECKSUMS_KEY = "lifepivot.checksums"

SCHEMA = pa.schema(
    [
        ("pivotal", pa.string()),
        ("n", pa.int32()),
        ("observed", pa.string()),
        *((name, pa.int32()) for name in ("r", "k", "l", "m", "s", "future_n", "j")),
        *((name, pa.float64()) for name in ("p", "quantile", "se")),
        ("method", pa.string()),
        ("replicates", pa.int64()),
        ("seed", pa.int64()),
        # Version 1 ends here.
        ("dist", pa.string()),
        ("share", pa.float64()),
    ]
)
