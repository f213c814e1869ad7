"""Imports run one way, every folder is installed, and every public function has its help."""

import ast
import inspect
import tomllib
from collections import Counter
from functools import cache
from graphlib import TopologicalSorter

import pytest
from conftest import ROOT

import lifepivot as lp
from lifepivot.engine.work.compiler import KERNEL_SOURCES
from lifepivot.schemes.case import Keywords

# Each may import from those before it.
LAYERS = ["common", "schemes", "reports", "engine", "tables", "lifedata", "inference", "plots", "api", "cli"]
SOURCES = [source.relative_to(ROOT) for layer in LAYERS for source in (ROOT / layer).rglob("*.py")]


@cache
def nodes_of(source):
    return list(ast.walk(ast.parse((ROOT / source).read_text(encoding="utf-8"))))


def imported_by(source):
    """The project's files, wherever the import stands: in a function or under TYPE_CHECKING too."""
    for node in nodes_of(source):
        if isinstance(node, ast.ImportFrom | ast.Import):
            assert not getattr(node, "level", 0), source
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (file_of(name[1:]) for name in names if name[0] == "lifepivot")


def file_of(parts):
    if not parts or parts[0] not in LAYERS:
        parts = ["api", *parts]
    for length in range(len(parts), 0, -1):
        path = ROOT.joinpath(*parts[:length])
        for file in path.with_suffix(".py"), path / "__init__.py":
            if file.exists():
                return file.relative_to(ROOT)
    raise AssertionError(parts)


def test_a_layer_imports_only_from_those_before_it():
    for source in SOURCES:
        allowed = LAYERS[: LAYERS.index(source.parts[0]) + 1]
        if source.parts[0] == "lifedata":
            allowed = [layer for layer in allowed if layer not in ("engine", "tables")]
        assert {each.parts[0] for each in imported_by(source)} <= set(allowed), source


def test_no_circle_of_imports_between_files_or_subfolders():
    """Inside each folder, a subfolder counts as one with all that it holds."""
    graph = {}
    for source in SOURCES:
        for target in set(imported_by(source)) - {source}:
            shared = next(at for at, name in enumerate(source.parts) if name != target.parts[at])
            graph.setdefault(source.parts[: shared + 1], set()).add(target.parts[: shared + 1])
    TopologicalSorter(graph).prepare()  # a circle raises
    assert graph


def test_the_kernels_digest_has_all_that_they_compile():
    helpers = {"engine/work/compiler.py", "common/arrays.py", "common/loading.py"}  # never compiled
    for source in SOURCES:
        if source.as_posix().startswith(KERNEL_SOURCES):
            for each in imported_by(source):
                assert each.as_posix().startswith(KERNEL_SOURCES) or each.as_posix() in helpers, source


def test_no_two_classes_share_a_name():
    sources = [source for source in SOURCES if "targets" not in source.parts]
    classes = [node for source in sources for node in nodes_of(source) if isinstance(node, ast.ClassDef)]
    names = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in names.items() if count > 1] == []


def test_every_folder_of_source_reaches_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {".".join(["lifepivot", *source.parent.parts]).removesuffix(".api") for source in SOURCES}
    assert folders == set(listed)


def public_functions():
    for name in lp.__all__:
        if inspect.isfunction(found := getattr(lp, name)):
            yield pytest.param(found, id=name)
    for owner in lp.Table, lp.FittedModel, lp.Scheme:
        for name, method in inspect.getmembers(owner, callable):
            if not name.startswith("_") and len(inspect.signature(method).parameters) > 1:
                yield pytest.param(method, id=f"{owner.__name__}.{name}")


@pytest.mark.parametrize("function", list(public_functions()))
def test_help_names_every_parameter_and_says_what_is_returned_and_raised(function):
    text = inspect.getdoc(function)
    assert "Returns\n-------\n" in text
    parameters = set(inspect.signature(function).parameters) - {"self"}
    if "keys" in parameters:
        keywords = set(Keywords.__annotations__) - ({"future_n"} if function is lp.p_value else set())
        parameters = parameters - {"keys"} | keywords
    if parameters:
        assert "Raises\n------\n" in text
        section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
        heads = " ".join(line.partition(" :")[0] for line in section.splitlines() if line[0] != " ")
        assert parameters == set(heads.replace("*", "").replace(",", " ").split())


@pytest.mark.parametrize("script", sorted(path.name for path in (ROOT / "benchmarks").glob("*.py")))
def test_a_benchmark_imports_only_what_exists(script):
    for node in nodes_of(f"benchmarks/{script}"):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("lifepivot"):
            exec(ast.unparse(node), {})
