"""How long each handed-out chapter takes to run, and its sliders to answer, with no network.

Times are by the clock, as a participant would feel them, and include the start of the kernel.
"""

import json
import os
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbformat.v4 import new_code_cell

from popkf_lite.workshop._handout import write_notebooks
from tools.pages import QUIET, chapter_number

BEFORE = """
import socket, ipywidgets
def _refuse(*arguments):
    raise OSError("There is no network here.")
socket.socket.connect = socket.getaddrinfo = _refuse
_controls = []
ipywidgets.Widget.on_widget_constructed(_controls.append)
"""
# Each move draws a figure and sends it, before the assignment returns.
AFTER = """
import json, time
_seconds = []
for _control in [c for c in _controls if isinstance(c, ipywidgets.SelectionSlider)]:
    _count, _first = len(_control.options), _control.value
    for _step in range(1, _count + 1):
        _start = time.perf_counter()
        _control.value = (_first + _step) % _count
        _seconds.append(time.perf_counter() - _start)
print(json.dumps(_seconds))
"""


def measure(path: Path) -> tuple[float, list[float]]:
    """The seconds for the whole notebook, solutions included, and for each move of a slider."""
    notebook = nbformat.read(path, 4)
    notebook.cells = [new_code_cell(BEFORE), *notebook.cells, new_code_cell(AFTER)]
    starts: list[float] = []
    client = NotebookClient(
        notebook,
        resources={"metadata": {"path": str(path.parent)}},
        on_cell_execute=lambda **cell: starts.append(time.perf_counter()),
    )
    began = time.perf_counter()
    client.execute()
    return starts[-1] - began, json.loads(notebook.cells[-1].outputs[-1].text)


def main() -> None:
    os.environ.update(QUIET)
    with tempfile.TemporaryDirectory() as folder:
        for path, _ in list(write_notebooks(Path(folder), student=False)):
            if chapter_number(path.name):
                seconds, moves = measure(path)
                slowest = f"slowest of {len(moves):2} moves {max(moves):.2f} s"
                print(f"{path.stem:30} {seconds:3.0f} s   {slowest}", flush=True)


if __name__ == "__main__":
    main()
