"""How long each handed-out chapter takes to run, with no network.

Times are by the clock, as a participant would feel them, and include the start of the kernel.
"""

import os
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from popkf_lite.workshop._handout import write_notebooks
from tools.pages import QUIET, chapter_number

NO_NETWORK = """
import socket
def _refuse(*arguments):
    raise OSError("There is no network here.")
socket.socket.connect = socket.getaddrinfo = _refuse
"""


def seconds_to_run(path: Path) -> float:
    """For the whole notebook, with its solutions and live sliders."""
    notebook = nbformat.read(path, 4)
    notebook.cells.insert(0, new_code_cell(NO_NETWORK))
    start = time.perf_counter()
    NotebookClient(notebook, resources={"metadata": {"path": str(path.parent)}}).execute()
    return time.perf_counter() - start


def main() -> None:
    os.environ.update(QUIET)
    with tempfile.TemporaryDirectory() as folder:
        for path, _ in list(write_notebooks(Path(folder), student=False)):
            if chapter_number(path.name):
                print(f"{path.stem:30} {seconds_to_run(path):3.0f} s", flush=True)


if __name__ == "__main__":
    main()
