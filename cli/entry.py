"""The installed script's entry point."""

import sys


def start() -> None:
    try:
        from lifepivot.cli.main import main  # long enough to be interrupted
    except KeyboardInterrupt:
        sys.exit(130)
    main()
