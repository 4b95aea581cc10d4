import ast
import importlib
import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT

from stridemark.annotator.display import DEBIAN_PACKAGES

MAY_IMPORT = {
    "datasets": {"datasets"},
    "models": {"models", "datasets"},
    "pipeline": {"pipeline", "models", "datasets"},
    "annotator": {"annotator", "pipeline", "models", "datasets"},
}
VALUE_TYPES = {"errors", "labels", "progress", "signals", "spans", "units"}
VALUE_TYPES |= {
    "analysis.gait_figures",
    "analysis.label_arrays",
    "analysis.strides",
    "markers.movement",
    "markers.names",
    "markers.positions",
    "schema.values",
}
WINDOWING = {"PySide6", "qtpy", "napari", "pyqtgraph", "vispy", "superqt"}


def imports_of(package):
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                for alias in node.names:
                    yield file.relative_to(ROOT), (prefix + alias.name).split(".")


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_each_layer_imports_only_what_it_may(package):
    found = list(imports_of(package))
    assert len(found) > 20
    for file, parts in found:
        assert parts[0] != "pickle", file
        assert parts[0] not in WINDOWING or "viewer" in file.parts, file
        if parts[0] == "stridemark":
            assert parts[1] in MAY_IMPORT[package], (file, parts)
            if (package, parts[1]) == ("models", "datasets"):
                assert {parts[2], ".".join(parts[2:4])} & VALUE_TYPES, (file, parts)


def test_evaluation_imports_nothing_of_the_loop():
    imports = list(imports_of("pipeline/evaluation"))
    assert len(imports) > 20
    for file, parts in imports:
        assert parts[:3] != ["stridemark", "pipeline", "loop"], file


@pytest.mark.parametrize("package", ["datasets", "models", "pipeline", "pipeline.chains"])
def test_the_public_names_exist_and_are_documented(package):
    module = importlib.import_module(f"stridemark.{package}")
    manual = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for name in module.__all__:
        assert getattr(module, name).__doc__ and f"`{name}" in manual, name


def test_the_viewer_and_the_makefile_name_the_same_debian_packages():
    script = (ROOT / ".ci" / "system-packages").read_text().replace('"', " ").split()
    assert set(DEBIAN_PACKAGES.split()) <= set(script)


def test_only_the_store_speaks_sql():
    statement = re.compile(r"\b(SELECT .+ FROM|INSERT INTO|UPDATE \w+ SET|DELETE FROM|PRAGMA) ")
    speaking = {
        file.relative_to(ROOT).parts[:2]
        for package in MAY_IMPORT
        for file in (ROOT / package).rglob("*.py")
        if statement.search(file.read_text(encoding="utf-8"))
    }
    assert speaking == {("datasets", "store")}


def test_no_modules_import_each_other_in_a_circle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    needs = {}
    for package in MAY_IMPORT:
        for file, parts in imports_of(package):
            own = file.with_suffix("").parts
            if parts[0] == "stridemark":
                is_module = ROOT.joinpath(*parts[1:]).with_suffix(".py").is_file()
                module = tuple(parts[1:] if is_module else parts[1:-1])
                needs.setdefault(own[:-1] if own[-1] == "__init__" else own, set()).add(module)
    assert len(needs) > 200
    TopologicalSorter({own: others - {own} for own, others in needs.items()}).prepare()


def test_each_package_says_what_belongs_in_it():
    for package in MAY_IMPORT:
        for file in (ROOT / package).rglob("__init__.py"):
            assert ast.get_docstring(ast.parse(file.read_text(encoding="utf-8"))), file


def test_the_files_that_the_manual_names_exist():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    named = re.findall(r"`((?:annotator|datasets|models|pipeline|tests)/[\w/.-]+)`", pages)
    assert len(named) > 20 and [path for path in named if not (ROOT / path).exists()] == []
