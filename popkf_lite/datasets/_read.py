"""Reading a user's table into a `Cohort`."""

from collections.abc import Sequence
from os import PathLike

import numpy as np
import pandas as pd

from popkf_lite.core._checks import check_known, listed
from popkf_lite.core._cohort import CENSORED, Cohort
from popkf_lite.core._errors import DataError

_SPELLINGS = {
    "subject": ("subject", "id", "patient", "individual", "animal", "mouse"),
    "time": ("time", "t", "day", "days", "hour", "hours"),
    "observed": ("dv", "y", "conc", "concentration", "value", "observation"),
}


def read_data(
    source: str | PathLike[str] | pd.DataFrame,
    subject: str | None = None,
    time: str | None = None,
    observed: str | Sequence[str] | None = None,
) -> Cohort:
    """Read a CSV file or a DataFrame that has one row for each visit of each subject."""
    table = source.copy() if isinstance(source, pd.DataFrame) else pd.read_csv(source)
    subject, time = subject or _find(table, "subject"), time or _find(table, "time")
    names = [observed] if isinstance(observed, str) else list(observed or [])
    rest = [c for c in table.columns if c not in (subject, time) and not c.endswith(CENSORED)]
    names = names or (rest if len(rest) == 1 else [_find(table, "observed")])
    check_known([subject, time, *names], table.columns, "column", DataError)
    for name in (time, *names):
        numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
        for row in np.flatnonzero(~np.isfinite(numbers) & (table[name].notna() | (name == time)))[
            :1
        ]:
            raise DataError(f"Row {row + 1} has {table[name].iloc[row]!r} for {name}.")
        table[name] = numbers
    return Cohort(table.rename(columns={subject: "subject", time: "time"}), names)


def _find(table: pd.DataFrame, role: str) -> str:
    found = [name for name in table.columns if str(name).lower() in _SPELLINGS[role]]
    if len(found) != 1:
        raise DataError(f"Say which of {listed(table.columns)} is meant, with {role}=.")
    return found[0]
