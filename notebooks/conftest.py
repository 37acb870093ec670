"""For nbval: skip a case study whose data would have to be downloaded, and say so."""

import os

import pytest

from tools.pages import BOOK, QUIET, absent_data

os.environ.update(QUIET, POPKF_SLIDER="still")


def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    for item in items:
        if item.path.suffix == ".ipynb" and (absent := absent_data(BOOK / f"{item.path.stem}.md")):
            reason = f"{item.path.name} needs {', '.join(absent)}: see book/setup.md"
            item.add_marker(pytest.mark.skip(reason=reason))
