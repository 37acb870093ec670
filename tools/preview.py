"""Build one page on its own, and save pictures of it: python -m tools.preview book/<page>.md"""

import argparse
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tools.browser import chromium
from tools.pages import BOOK, NOTEBOOKS, ROOT

_SLICE = 1900


def build(page: Path, folder: Path) -> Path:
    name = page.resolve().relative_to(ROOT).with_suffix("").as_posix()
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(BOOK, folder / "book")
    shutil.copytree(NOTEBOOKS, folder / "notebooks")
    shutil.copy(ROOT / "_config.yml", folder)
    toc = f"format: jb-book\nroot: {name}\nchapters:\n- file: book/references\n"
    (folder / "_toc.yml").write_text(toc, encoding="utf-8")
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()", "build"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run([*command, "-q", folder], env=environment, capture_output=True, text=True)
    warnings = re.sub(r"\x1b\[[0-9;]*m", "", run.stderr).replace(f"{folder}{os.sep}", "")
    print(warnings.strip() or "No warnings.")
    print("Links to other pages cannot be resolved here; any other warning fails the real build.")
    return folder / "_build" / "html" / f"{name}.html"


def photograph(html: Path, folder: Path, *, width: int = 900, dark: bool = False) -> list[Path]:
    """The whole page, in slices, with solutions and other drop-downs open."""
    with chromium() as browser:
        tab = browser.new_page(
            viewport={"width": width, "height": _SLICE}, color_scheme="dark" if dark else "light"
        )
        tab.goto(html.resolve().as_uri(), timeout=120_000)
        tab.evaluate("async () => { await window.MathJax?.startup?.promise }")
        tab.evaluate(
            "document.querySelectorAll('.toggle-hidden').forEach(e => "
            "e.classList.remove('toggle-hidden'));"
            "document.querySelectorAll('details.sd-dropdown').forEach(e => e.open = true)"
        )
        tab.wait_for_timeout(700)
        paths: list[Path] = []
        for top in range(0, tab.evaluate("document.body.scrollHeight"), _SLICE - 100):
            tab.evaluate(f"window.scrollTo({{top: {top}, behavior: 'instant'}})")
            paths.append(folder / f"{html.stem}-{len(paths) + 1:02}.png")
            tab.screenshot(path=paths[-1], timeout=120_000)
    return paths


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", type=Path)
    parser.add_argument("--width", type=int, default=900)
    parser.add_argument("--dark", action="store_true")
    options = parser.parse_args()
    scratch = Path(tempfile.gettempdir(), "popkf-preview", options.page.stem)
    built = build(options.page, scratch)
    print(*photograph(built, scratch, width=options.width, dark=options.dark), sep="\n")
