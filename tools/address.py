"""Every address that follows from `repository.url` in _config.yml, the one place that holds it."""

import re
from dataclasses import dataclass
from pathlib import Path

import yaml

from tools.pages import ROOT


@dataclass(frozen=True)
class Repository:
    owner: str
    name: str
    branch: str

    @property
    def url(self) -> str:
        return f"https://github.com/{self.owner}/{self.name}"

    @property
    def site(self) -> str:
        host = f"{self.owner.lower()}.github.io"
        return f"https://{host}/" + ("" if self.name.lower() == host else f"{self.name}/")

    def binder(self, notebook: str) -> str:
        image = f"https://mybinder.org/v2/gh/{self.owner}/{self.name}/{self.branch}"
        return f"{image}?urlpath=lab/tree/notebooks/{notebook}"

    def colab(self, notebook: str) -> str:
        tree = f"{self.owner}/{self.name}/blob/{self.branch}"
        return f"https://colab.research.google.com/github/{tree}/notebooks/{notebook}"


def repository(config: Path = ROOT / "_config.yml") -> Repository | None:
    """None while the address is unset."""
    setting = yaml.safe_load(config.read_text(encoding="utf-8"))["repository"]
    if not setting["url"]:
        return None
    match = re.fullmatch(r"https://github\.com/([\w-]+)/([\w.-]+?)(\.git)?/?", setting["url"])
    if not match:
        raise ValueError(
            f"repository.url in {config.name} is {setting['url']!r}. Write it as "
            "https://github.com/OWNER/NAME, or leave it empty."
        )
    return Repository(match[1], match[2], setting["branch"])


def setup_cell(home: Repository | None) -> str:
    """The first code cell of every notebook."""
    source = f"git+{home.url}@{home.branch}" if home else ""
    return _SETUP.format(source=source)


# Never the bare name: popkf-lite is not on PyPI, and a package of that name would be a stranger's.
_SETUP = """\
# Set-up for Google Colab. Anywhere else, this cell does nothing.
import importlib.util
import subprocess
import sys

SOURCE = "{source}"
if "google.colab" in sys.modules and not importlib.util.find_spec("popkf_lite"):
    if not SOURCE:
        raise RuntimeError("Upload a wheel of popkf-lite, and put its file name in SOURCE.")
    subprocess.run([sys.executable, "-m", "pip", "install", "--quiet", SOURCE], check=True)
    importlib.invalidate_caches()"""

if __name__ == "__main__":
    home = repository()
    print(f"{home.owner}/{home.name}@refs/heads/{home.branch}" if home else "")
