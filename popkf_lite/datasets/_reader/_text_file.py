"""Delimited text: its encoding, its separator, and then its cells."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

from popkf_lite.core._errors import DataError
from popkf_lite.datasets._reader._grid import Grid, grid_of
from popkf_lite.datasets._reader._header import SEARCHED_ROWS, Roles, find_header
from popkf_lite.datasets._reader._limits import LIMITS, check_size

_MARKS = {  # UTF-32 comes first, because its mark begins with that of UTF-16
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_SEPARATORS = "\t;,| "  # in order of preference: a comma may be a decimal mark


def text_grid(content: bytes, source: str, roles: Roles, encoding: str | None) -> Grid:
    text, notes = _decode(content, source, encoding)
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise DataError(f"{source} is not a table of text. Save it as CSV or xlsx.")
    check_size(text.count("\n"), "rows", source)
    start = text[:1_000_000]
    separator = max(_SEPARATORS, key=lambda s: _plausibility(start, s, roles))
    grid = grid_of(_rows(text, separator, source), source)
    grid.separator, grid.quoted, grid.notes = separator, '\n"' in start, notes
    grid.guarded = "\"'" in text
    return grid


def _decode(content: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    even, odd = content[:2000:2].count(0), content[1:2000:2].count(0)
    if not marked and max(even, odd) > len(content[:2000]) / 4:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    chosen = marked or encoding or "utf-8"
    try:
        return content.decode(chosen), []
    except LookupError as error:
        raise DataError(f"There is no encoding {encoding!r}. Try 'cp1252'.") from error
    except UnicodeDecodeError as error:
        row = len(content[: error.start + 1].splitlines())
    # Western text has an accent here and there. Other scripts turn into whole words of them.
    western = content.decode("cp1252", errors="replace")
    if marked or encoding or re.search(r"\ufffd|[^\x00-\x7f]{3}", western):
        raise DataError(
            f"Row {row} of {source} is not {chosen} text. Save it as CSV in UTF-8, or name its "
            "code page, as in encoding='cp1251' (Cyrillic) or encoding='cp932' (Japanese)."
        )
    return western, [f"read as Western European text; if row {row} looks wrong, give encoding="]


def _plausibility(start: str, separator: str, roles: Roles) -> tuple[int, bool]:
    """How many of the needed columns this separator reveals, and whether it splits most rows."""
    lines = islice(_lines(start, separator), SEARCHED_ROWS)
    try:
        rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return 0, False
    split = [len(row) > 1 for row in rows if row][-20:]
    splits_most = 2 * sum(split) > len(split)
    return find_header(rows, roles)[1] if splits_most or separator != " " else 0, splits_most


def _lines(text: str, separator: str) -> Iterator[str]:
    # A text wrapper holds one byte for a character, where StringIO would hold four.
    for line in io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8"):
        if line.startswith(("```", "sep=")):
            yield "\n"
        elif separator == " ":
            # "Time (h)", "# ID" and "< 0.5" are each one cell.
            yield re.sub(r" (?=[(\[])|(?<=[#<]) ", "", " ".join(line.split())) + "\n"
        else:
            yield line


def _rows(text: str, separator: str, source: str) -> Iterator[list[str]]:
    reader = csv.reader(_lines(text, separator), delimiter=separator, skipinitialspace=True)
    count = line = 0
    stray = "has a quotation mark that is not closed, or a huge cell. Mend it."
    try:
        for count, row in enumerate(reader, start=1):
            line += 1
            if reader.line_num > line:
                # A cell may hold several lines of a remark, but not the rows that follow it.
                line, inside = reader.line_num, "".join(cell for cell in row if "\n" in cell)
                if separator == " " or inside.count(separator) >= max(len(row) - 1, 2):
                    raise DataError(f"Row {count} of {source} {stray}")
            if len(row) > LIMITS["columns"]:
                check_size(len(row), "columns", source)
            yield row
    except csv.Error as error:
        raise DataError(f"Row {count + 1} of {source} {stray}") from error
