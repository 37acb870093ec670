import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    {"core"},
    {"filters", "outbreak"},
    {"inference", "baselines", "models", "datasets"},
    {"replicate", "plots", "exercises"},
    {"workshop"},
    {"cli"},
]
LEVEL = {package: level for level, packages in enumerate(LAYERS) for package in packages}


def imported_packages(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, (ast.Import, ast.ImportFrom)):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            yield from (name[1] if name[1:] else "" for name in names if name[0] == "popkf_lite")


@pytest.mark.parametrize("package", LEVEL)
def test_imports_run_one_way(package):
    allowed = {other for other in LEVEL if LEVEL[other] <= LEVEL[package]}
    for path in (ROOT / "popkf_lite" / package).rglob("*.py"):
        assert set(imported_packages(path)) <= allowed, path


def test_no_packages_import_each_other():
    needs = {
        package: {
            other
            for path in (ROOT / "popkf_lite" / package).rglob("*.py")
            for other in imported_packages(path)
        }
        - {package}
        for package in LEVEL
    }
    assert next(iter(TopologicalSorter(needs).static_order())) == "core"  # it raises on a cycle


def test_every_package_has_its_layer():
    assert {path.parent.name for path in ROOT.glob("popkf_lite/*/__init__.py")} == set(LEVEL)


def test_a_model_knows_no_filter():
    for path in (ROOT / "popkf_lite" / "models").glob("*.py"):
        if path.stem.endswith("_observer"):  # it declares an Observer, and holds no model
            continue
        assert not {"filters", "inference", "baselines"} & set(imported_packages(path)), path


def test_the_library_imports_no_tooling():
    for path in ROOT.glob("popkf_lite/**/*.py"):
        assert not re.search(r"^\s*(from|import) (tools|benchmarks)", path.read_text("utf-8"), re.M)


def test_importing_the_library_is_light():
    code = "import sys, popkf_lite; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"matplotlib", "sklearn", "ipywidgets", "pooch"} & set(loaded)


def test_the_readme_example_runs(capsys):
    example = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"), re.S)[1]
    exec(example, {})
    assert re.search(r"ka +1\.5\d", capsys.readouterr().out)
