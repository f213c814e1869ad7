"""Imports run one way, and every folder is installed."""

import ast
import tomllib
from collections import Counter

import pytest
from conftest import ROOT

# Each may import from those before it, and a subfolder from the earlier subfolders of its own folder.
LAYERS = ["schemes", "reports", "engine", "tables", "lifedata", "prediction", "plots", "cli"]
SUBFOLDERS = {
    "tables": ["format", "lookup", "building", "published"],
    "lifedata": ["formats", "columns", "layouts", "readings"],
}


def imports(folder):
    """(file, the parts of a name that it imports from lifepivot)."""
    for source in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text())):
            if isinstance(node, ast.ImportFrom | ast.Import):
                assert not getattr(node, "level", 0), source
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                names = [(prefix + alias.name).split(".") for alias in node.names]
                yield from ((source, name[1:]) for name in names if name[0] == "lifepivot")


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    allowed = ["schemes", "reports", layer] if layer == "lifedata" else LAYERS[: LAYERS.index(layer) + 1]
    for source, name in imports(layer):
        assert name[0] in allowed if name else layer == "cli", source


def test_no_two_classes_share_a_name():
    sources = [source for layer in [*LAYERS, "api"] for source in (ROOT / layer).rglob("*.py")]
    nodes = [node for source in sources for node in ast.walk(ast.parse(source.read_text()))]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("layer", SUBFOLDERS)
def test_imports_run_one_way_between_subfolders(layer):
    for height, folder in enumerate(SUBFOLDERS[layer]):
        for source, name in imports(f"{layer}/{folder}"):
            assert name[0] != layer or name[1] not in SUBFOLDERS[layer][height + 1 :], source


def test_every_folder_of_source_reaches_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {source.parent.relative_to(ROOT) for layer in LAYERS for source in (ROOT / layer).rglob("*.py")}
    assert {"lifepivot", *(".".join(["lifepivot", *folder.parts]) for folder in folders)} == set(listed)
