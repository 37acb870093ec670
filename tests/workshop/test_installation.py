import importlib.metadata
import importlib.util
import json
import os
import subprocess
import sys

import pytest

from popkf_lite.__main__ import main
from popkf_lite.datasets import _shipped
from popkf_lite.workshop import _installation


@pytest.fixture
def report(capsys):
    def run():
        return main(["check"]), capsys.readouterr().out

    return run


def test_a_sound_installation_passes(report):
    status, printed = report()
    assert status == 0
    assert "ok     fit: theophylline agrees" in printed
    assert "FAILED" not in printed


def test_an_old_package_is_named_with_its_remedy(report, monkeypatch):
    real = importlib.metadata.version
    monkeypatch.setattr(
        importlib.metadata, "version", lambda name: "1.5.3" if name == "pandas" else real(name)
    )
    status, printed = report()
    assert status == 1
    assert "pandas 1.5.3 is too old" in printed
    assert '-m pip install --force-reinstall "pandas>=2.2"' in printed


def test_missing_data_do_not_stop_the_other_probes(report, monkeypatch, tmp_path):
    monkeypatch.setattr(_shipped, "shipped_path", lambda name: tmp_path / name)
    status, printed = report()
    assert status == 1
    assert "FAILED data: FileNotFoundError" in printed
    assert "ok     figures" in printed


def test_a_wrong_fit_fails(report, monkeypatch):
    monkeypatch.setitem(_installation._NLME, "V", 40.0)
    status, printed = report()
    assert status == 1
    assert "FAILED fit" in printed


def test_the_library_alone_needs_no_jupyter(report, monkeypatch):
    real = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util,
        "find_spec",
        lambda name, *a: None if name == "jupyterlab" else real(name, *a),
    )
    status, printed = report()
    assert status == 0
    assert "-m pip install jupyterlab\n" in printed


def test_a_kernel_of_another_python_is_found(report, monkeypatch, tmp_path):
    folder = tmp_path / "kernels" / "python3"
    folder.mkdir(parents=True)
    spec = {"argv": [str(tmp_path / "python")], "display_name": "Other", "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path))
    status, printed = report()
    assert status == 1
    assert "-m ipykernel install" in printed


def test_a_damaged_download_is_found(report, monkeypatch, tmp_path):
    (tmp_path / "HIV.txt.gz").write_text("something else")
    monkeypatch.setenv("POPKF_DATA", str(tmp_path))
    status, printed = report()
    assert status == 1
    assert "Get it again from" in printed


@pytest.mark.parametrize("package", ["pandas", "matplotlib"])
def test_a_package_that_does_not_load_is_named_with_its_remedy(package, tmp_path):
    (tmp_path / f"{package}.py").write_text("raise ValueError('numpy.dtype size changed')")
    run = subprocess.run(
        [sys.executable, "-m", "popkf_lite", "check"],
        env=os.environ | {"PYTHONPATH": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert run.returncode == 1
    printed = (run.stdout + run.stderr).replace('"', "")
    assert f"pip install --force-reinstall {package}" in printed
