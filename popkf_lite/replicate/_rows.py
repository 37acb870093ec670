"""One published number beside ours, and the rule that judges the pair."""

import math
from dataclasses import dataclass
from typing import Any

RULE = 'A row "agrees" if ours lies in the range given with its quantity, and otherwise "differs".'


@dataclass(frozen=True)
class Row:
    """A line of `popkf replicate`.

    Attributes:
        id: The study and a name, as in "covid.b_init".
        source: Where the published number stands.
        paper: That number, or None if there is none.
        uncertainty: The standard error of ours, or None if we have none.
        accepted: The lowest and highest values of ours that agree.
    """

    id: str
    source: str
    quantity: str
    paper: float | None
    ours: float
    uncertainty: float | None
    accepted: tuple[float, float]

    def to_dict(self) -> dict[str, Any]:
        low, high = self.accepted
        span = f"at most {high:.4g}" if low == -math.inf else f"{low:.4g} to {high:.4g}"
        span = f"at least {low:.4g}" if high == math.inf else span
        return {
            "id": self.id,
            "source": self.source,
            "quantity": f"{self.quantity} [{span}]",
            "paper": _plain(self.paper),
            "ours": _plain(self.ours),
            "uncertainty": _plain(self.uncertainty),
            "verdict": "agrees" if low <= self.ours <= high else "differs",
        }


def within(centre: float, distance: float) -> tuple[float, float]:
    return centre - distance, centre + distance


def _plain(number: float | None) -> float | None:
    """JSON has no NaN."""
    return float(number) if number is not None and math.isfinite(number) else None
