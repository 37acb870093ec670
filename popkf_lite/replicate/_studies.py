"""The studies that `popkf replicate` can run."""

from collections.abc import Callable
from typing import Any

from popkf_lite.core._checks import check_choice
from popkf_lite.replicate._covid import covid_rows
from popkf_lite.replicate._rows import Row

# Each function takes `full`, which asks for more replicates and the slower comparisons.
STUDIES: dict[str, Callable[[bool], list[Row]]] = {
    "covid": covid_rows,
}


def run_study(name: str, *, full: bool = False) -> list[dict[str, Any]]:
    check_choice(name, STUDIES, "The study")
    return [row.to_dict() for row in STUDIES[name](full)]
