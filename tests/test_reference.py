"""The API reference shows docstrings, whose examples pytest runs. Here: that none is missing."""

import doctest
import importlib

import pytest

from tools.pages import BOOK

REFERENCE = "".join(page.read_text("utf-8") for page in BOOK.glob("api/*.md"))
PACKAGES = ["", ".models", ".datasets", ".outbreak", ".baselines", ".plots", ".replicate"]
# An example of these would need the network.
DOWNLOADS = ("actg315", "covid_", "melanoma_")


@pytest.mark.parametrize("package", [f"popkf_lite{name}" for name in [*PACKAGES, ".exercises"]])
def test_every_public_name_is_described_with_an_example(package):
    module = importlib.import_module(package)
    for name in (name for name in module.__all__ if callable(getattr(module, name))):
        assert f"automodule:: {package}\n" in REFERENCE or f"{package}.{name}\n" in REFERENCE, name
        assert getattr(module, name).__doc__.count("Args:") <= 1, name
        if not name.startswith(DOWNLOADS) and not name.endswith("Warning"):
            assert ">>>" in getattr(module, name).__doc__, name


def test_the_example_on_the_setup_page_runs():
    example = (BOOK / "setup.md").read_text("utf-8").split("```pycon\n")[1].split("```")[0]
    test = doctest.DocTestParser().get_doctest(example, {}, "setup.md", None, 0)
    assert doctest.DocTestRunner().run(test) == (0, 2)
