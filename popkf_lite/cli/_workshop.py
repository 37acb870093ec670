"""`popkf check` and `popkf notebooks`."""

import argparse
from pathlib import Path

from popkf_lite.cli._console import say
from popkf_lite.workshop._handout import write_notebooks
from popkf_lite.workshop._installation import examine


def add_commands(commands: argparse._SubParsersAction) -> None:
    summary = "Try this installation, and say how to mend what fails. It uses no network."
    commands.add_parser("check", help=summary, description=summary).set_defaults(run=_check)

    summary = "Write the course's notebooks into a folder. No file there is ever replaced."
    notebooks = commands.add_parser("notebooks", help=summary, description=summary)
    notebooks.add_argument("folder", type=Path, metavar="DIR", help="made if it does not exist")
    notebooks.add_argument(
        "--student", action="store_true", help="leave blanks in place of the solutions"
    )
    notebooks.set_defaults(run=_notebooks)


def _check(options: argparse.Namespace) -> int:
    failures = 0
    for name, finding in examine():
        say(f"{finding.status:7}{name}: {finding.text}")
        if finding.remedy:
            say(f"{'':9}{finding.remedy}")
        failures += finding.status == "FAILED"
    say("Mend what FAILED, from the top, and check again." if failures else "popkf-lite works.")
    return int(failures > 0)


def _notebooks(options: argparse.Namespace) -> int:
    folder, outcomes = options.folder.expanduser(), []
    for path, outcome in write_notebooks(folder, student=options.student):
        say(f"{outcome:10}{path.name}")
        outcomes.append(outcome)
    if "kept" in outcomes:
        say("A kept file differs from ours. For a fresh copy, rename it and run this again.")
    say(f"{outcomes.count('written')} written into {folder}. Open welcome.ipynb there in Jupyter.")
    return 0
