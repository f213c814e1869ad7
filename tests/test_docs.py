"""Every example runs: in the README, the docs, the docstrings and `--help`."""

import doctest
import importlib
import pkgutil
import re
import shlex
import shutil
import sys
import tomllib
from pathlib import Path

import duckdb
import pytest
from conftest import ROOT
from portable import program, run

import lifepivot as lp
from lifepivot.cli.main import main
from lifepivot.schemes.pivotals import catalogue, weibull

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = re.compile(r"(\d+\.\d+(?:e-\d+)?)")


@pytest.fixture
def clone(cli, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    return tmp_path


def assert_same_output(found, shown):
    """Simulated numbers may differ in their last bits from one processor to another."""
    parts = [NUMBER.split(" ".join(text.split())) for text in (found, shown)]
    assert parts[0][::2] == parts[1][::2], found
    assert list(map(float, parts[0][1::2])) == pytest.approx(list(map(float, parts[1][1::2])), rel=1e-4), (
        found
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_pages(page, cli, clone, monkeypatch):
    text, names = page.read_text(), {}
    monkeypatch.syspath_prepend(clone)
    monkeypatch.delitem(sys.modules, "factors", raising=False)
    for language, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "console":
            for line, shown in re.findall(r"\$ lifepivot (.*)\n((?:(?!\$ ).*\n)*)", block):
                result = cli(shlex.split(line))
                assert result.exit_code == int(shown.startswith("Error")), result.output
                if shown:
                    assert_same_output(result.stdout or result.stderr, shown)
        elif language == "python":
            exec(block, names)
        elif language == "js":
            assert run(program("node"), "--input-type=module", "-e", block)
        elif language == "c":
            Path("main.c").write_text(block)
            run(program("gcc"), "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main", "-lm")
            assert run("./main")
        elif language == "toml":
            assert lp.dry_run(tomllib.loads(block)).rows
            Path("spec.toml").write_text(block)
        elif language == "sql":
            scripts = "".join(path.read_text(encoding="utf-8") for path in Path().glob("*.sql"))
            assert duckdb.connect().execute(scripts + block).fetchall()[0][0] is not None
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    if added := names.get("u_range"):
        monkeypatch.setitem(catalogue.PIVOTALS, added.name, added)
        monkeypatch.setitem(weibull.WEIBULL, added.name, added)
        lp.build({"table": [{"pivotals": [added.name], "n": 5, "censoring": "any"}]}, "added.parquet")
        assert cli(f"lookup {added.name} --n 5 --k 3 --j 4 -p 0.9 --table added.parquet").exit_code == 0
        assert added.name in cli("predict next examples/components.csv --pivotal all").stdout


def commands(group=main, path=()):
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*path, name))


def test_every_command_has_an_example_that_runs(cli, clone):
    for path in commands():
        examples = re.findall(r"^ +lifepivot (.*)", cli([*path, "--help"]).stdout, re.MULTILINE)
        assert any(line.startswith(" ".join(path)) for line in examples), path
        for line in examples:
            assert cli(shlex.split(line)).exit_code == 0, line


def test_docstring_examples():
    modules = [
        importlib.import_module(each.name) for each in pkgutil.walk_packages(lp.__path__, "lifepivot.")
    ]
    modules += [importlib.import_module(getattr(lp, name).__module__) for name in lp.__all__]
    results = [doctest.testmod(module, extraglobs={"Scheme": lp.Scheme}) for module in set(modules)]
    assert sum(result.attempted for result in results) > 15
    assert not any(result.failed for result in results)


def test_the_docs_list_every_public_name_and_pivotal():
    assert set(lp.__all__) <= set(re.findall(r"`(\w+)", (ROOT / "docs/api.md").read_text()))
    assert all(f"`{name}`" in (ROOT / "docs/methods.md").read_text() for name in lp.pivotals())
