"""Install as a participant would, into new environments outside the checkout, and use the result.

It needs a network, and `git+file` installs the last commit. Further arguments go to pip, so that
other versions can be tried: python -m benchmarks.installing "numpy==2.0.*" "pandas==2.2.*"
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from tools.pages import ROOT

FIT = """
import popkf_lite as pk
assert "site-packages" in pk.__file__, pk.__file__
result = pk.fit(pk.models.oral_dose(), pk.read_data(pk.datasets.theophylline()))
print(", ".join(f"{name} {value:.3g}" for name, value in result.population["estimate"].items()))
"""


def try_out(source: str, folder: Path) -> None:
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    # Nothing of this environment may show through: neither its packages nor its kernel.
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("POPKF", "PYTHONPATH"))}
    environment["PATH"] = f"{scripts}{os.pathsep}{environment['PATH']}"
    steps: dict[str, list[str | Path]] = {
        "new environment": [sys.executable, "-m", "venv", "env"],
        "install": [scripts / "pip", "install", "--quiet", source, "jupyterlab", *sys.argv[1:]],
        "popkf check": [scripts / "popkf", "check"],
        "fit theophylline": [scripts / "python", "-c", FIT],
        "popkf notebooks": [scripts / "popkf", "notebooks", "course", "--student"],
        "run chapter 5": [scripts / "jupyter", "execute", "course/05-a-population.ipynb"],
    }
    folder.mkdir()
    for name, command in steps.items():
        start = time.perf_counter()
        step = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if step.returncode:
            sys.exit(f"{name} failed:\n{step.stdout}{step.stderr}")
        said = step.stdout.strip() if name.startswith("fit") else ""
        print(f"  {name:18} {time.perf_counter() - start:5.1f} s  {said}", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", scratch]
        subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
        wheel = next(Path(scratch).glob("*.whl"))
        print(f"{wheel.name}, {wheel.stat().st_size / 1e6:.1f} MB")
        try_out(str(wheel), Path(scratch, "wheel"))
        print("git+file")
        try_out(f"git+{ROOT.as_uri()}", Path(scratch, "git"))


if __name__ == "__main__":
    main()
