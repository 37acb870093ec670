"""A Sphinx extension: the ways to run a chapter, and no button that leads nowhere."""

from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from tools.address import Repository, repository
from tools.pages import after_title, is_lesson


def launch_line(notebook: str, home: Repository | None) -> str:
    ways = [f"{{download}}`download its notebook </notebooks/{notebook}>`"]
    if home:
        ways += [f"[open it in Binder]({home.binder(notebook)})"]
        ways += [f"[open it in Colab]({home.colab(notebook)})"]
    text = f"To run this page, {' or '.join(ways)}. See also [setting up](setup.md)."
    return f"\n:::{{div}} popkf-launch\n{text}\n:::\n"


def add_launch_line(app: Sphinx, docname: str, source: list[str]) -> None:
    if is_lesson(docname):
        line = launch_line(f"{Path(docname).name}.ipynb", _home(app))
        source[0] = after_title(source[0], line)


def set_buttons(app: Sphinx, config: Config) -> None:
    if home := _home(app):
        config.html_baseurl = home.site
        config.html_theme_options |= {
            "repository_url": home.url,
            "repository_branch": home.branch,
            "use_repository_button": True,
            "use_issues_button": True,
        }


def drop_thebe(app: Sphinx, name: str, template: str, context: dict, tree: nodes.document) -> None:
    """Jupyter Book loads Thebe, which we do not use, and declares its constants twice."""
    for kind in ("script_files", "css_files"):
        context[kind][:] = [
            asset
            for asset in context[kind]
            if "thebe" not in f"{asset.filename} {asset.attributes.get('body')}".lower()
        ]


def _home(app: Sphinx) -> Repository | None:
    return repository(Path(app.srcdir, "_config.yml"))


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("config-inited", set_buttons)
    app.connect("source-read", add_launch_line)
    app.connect("html-page-context", drop_thebe, priority=900)
    return {"parallel_read_safe": True}
