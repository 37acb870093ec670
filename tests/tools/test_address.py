import subprocess
import sys
import types

import pytest
import yaml

from tools import address, pages, plain_markdown
from tools.site_links import launch_line

HOME = address.Repository("Some-Lab", "course", "main")


def parsed(tmp_path, url):
    config = tmp_path / "_config.yml"
    config.write_text(yaml.safe_dump({"repository": {"url": url, "branch": "main"}}))
    return address.repository(config)


@pytest.mark.parametrize("ending", ["", "/", ".git"])
def test_the_address_is_read_as_people_paste_it(tmp_path, ending):
    assert parsed(tmp_path, f"https://github.com/Some-Lab/course{ending}") == HOME


@pytest.mark.parametrize(
    "url", ["Some-Lab/course", "https://example.org/a/b", "https://github.com/a"]
)
def test_another_form_is_refused(tmp_path, url):
    with pytest.raises(ValueError, match=r"https://github\.com/OWNER/NAME"):
        parsed(tmp_path, url)


def test_no_address_means_no_buttons(tmp_path):
    assert parsed(tmp_path, "") is None
    assert "http" not in launch_line("a.ipynb", None) + address.setup_cell(None)


def test_one_address_drives_every_link(monkeypatch):
    line = launch_line("a.ipynb", HOME)
    assert (
        "(https://mybinder.org/v2/gh/Some-Lab/course/main?urlpath=lab/tree/notebooks/a.ipynb)"
        in line
    )
    assert "google.com/github/Some-Lab/course/blob/main/notebooks/a.ipynb)" in line
    monkeypatch.setattr(plain_markdown, "repository", lambda: HOME)
    text = plain_markdown.PageConverter(pages.BOOK / "welcome.md").convert("[it](setup.md)")
    assert text == "[it](https://some-lab.github.io/course/book/setup.html)"
    assert address.Repository("A", "a.github.io", "main").site == "https://a.github.io/"


@pytest.fixture
def commands(monkeypatch):
    """What the set-up cell runs on a machine that lacks the library."""
    ran = []
    monkeypatch.setattr(subprocess, "run", lambda command, check: ran.append(command))
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    return ran


def test_the_setup_cell_acts_only_on_colab(commands, monkeypatch):
    exec(address.setup_cell(HOME), {})
    assert not commands
    monkeypatch.setitem(sys.modules, "google.colab", types.ModuleType("google.colab"))
    with pytest.raises(RuntimeError, match="Upload a wheel"):
        exec(address.setup_cell(None), {})
    exec(address.setup_cell(HOME), {})
    assert [command[-1] for command in commands] == ["git+https://github.com/Some-Lab/course@main"]
