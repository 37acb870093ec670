"""Load the packages without which not even `popkf check` could start, or say how to mend them."""

import importlib
import subprocess
import sys

for _name in ("numpy", "scipy", "pandas", "joblib", "tqdm"):
    try:
        importlib.import_module(_name)
    except Exception as error:  # a build for another NumPy raises more than ImportError
        _python = subprocess.list2cmdline([sys.executable])
        raise ImportError(
            f"popkf-lite needs {_name}, which does not load ({error}). "
            f"To mend it, run: {_python} -m pip install --force-reinstall {_name}"
        ) from error
