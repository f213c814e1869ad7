"""The cache of compiled kernels never changes an answer, and never stands in the way of one."""

import os
import resource
import shutil
from importlib import resources
from pathlib import Path

import pytest
from conftest import python
from numba.core import caching, config

from lifepivot.engine.kernels.jit import kernel


def doubled(x):
    return 2 * x


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return tmp_path


def is_cached(value=21):
    """Runs the kernel as a new process would, and says whether it was loaded."""
    fresh = kernel(doubled)
    assert fresh(value) == 2 * value
    return bool(fresh.stats.cache_hits)


def test_only_the_first_run_says_that_it_is_compiling(folder):
    line = "quantile lawless --n 13 --k 10 --j 11 -p 0.9"
    code = f"from lifepivot.cli.main import main; main('{line}'.split())"
    assert "compiling" in python(code).stderr
    assert python(code).stderr == ""


def test_code_reaches_the_kernel_and_the_version(folder):
    package = folder / "copy/lifepivot"
    for name in ("common", "schemes", "engine"):
        installed = str(resources.files(f"lifepivot.{name}"))
        shutil.copytree(installed, package / name, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "__init__.py").touch()
    kernels = package / "engine/kernels"
    (kernels / "sub").mkdir()
    (kernels / "caller.py").write_text(
        "from lifepivot.engine.kernels.jit import kernel\n"
        "from lifepivot.engine.kernels.sub.helper import helper\n"
        "@kernel\ndef answer(): return helper()"
    )

    def run(value):
        (kernels / "sub/helper.py").write_text(
            f"from lifepivot.engine.kernels.jit import part\n@part\ndef helper(): return {value}"
        )
        code = (
            "from lifepivot.engine.kernels.caller import answer\n"
            "from lifepivot.engine.work.compiler import engine_version\n"
            "print(answer(), engine_version(), len(answer.stats.cache_hits))"
        )
        return python(code, cwd=package.parent).stdout.split()

    first = run(1)
    assert run(1) == [*first[:2], "1"]
    changed = run(22)
    assert changed[0] == "22" and changed[1] != first[1]
    assert len(list(folder.rglob("*.nb?"))) == 1  # the stale code is gone


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[: len(old) // 2], lambda old: old.replace(b"doubled", b"doubles")],
    ids=["empty", "cut off", "altered"],
)
def test_a_damaged_file_is_compiled_again_and_healed(folder, damage):
    assert not is_cached()
    for path in folder.rglob("*.nb?"):
        path.write_bytes(damage(path.read_bytes()))
    assert not is_cached()
    assert is_cached()


def test_one_signature_never_gets_the_code_of_another(folder):
    assert not is_cached(21) and not is_cached(0.25)
    first, second = folder.rglob("*.nbc")
    contents = first.read_bytes(), second.read_bytes()
    second.write_bytes(contents[0])
    first.write_bytes(contents[1])
    assert not is_cached(21) and not is_cached(0.25)
    assert is_cached(21) and is_cached(0.25)


def test_kernels_run_on_a_full_disk(folder):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        cached = is_cached()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not cached and not [name for *_, names in os.walk(folder) for name in names]


def test_kernels_run_when_the_folder_stops_being_one(folder):
    fresh = kernel(doubled)
    Path(fresh.stats.cache_path).rmdir()
    Path(fresh.stats.cache_path).touch()
    assert fresh(21) == 42


def test_kernels_run_where_no_cache_can_be_written(monkeypatch):
    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert not is_cached() and not is_cached()
