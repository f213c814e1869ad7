"""What a command on a table says besides its answer."""

import sys
import warnings

import pytest

import lifepivot as lp


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize("options", [[], ["default"]], ids=["plain", "PYTHONWARNINGS"])
def test_only_our_own_warnings_are_shown_as_ours(cli, monkeypatch, options):
    def export(*_, **__):
        for category in (DeprecationWarning, FutureWarning, UserWarning):
            warnings.warn("theirs", category, stacklevel=1)
        warnings.warn("ours", lp.LifepivotWarning, stacklevel=1)

    monkeypatch.setattr(lp, "export", export)
    monkeypatch.setattr(sys, "warnoptions", options)
    shown = cli("export").stderr
    assert [line for line in shown.splitlines() if line.startswith("Warning")] == ["Warning: ours"]
    assert ("theirs" in shown) == bool(options)
