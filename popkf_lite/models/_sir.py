"""The SIR and SEIR epidemics in a closed population (chapters 2 and 3).

infection  S → I (or E)  at the rate  λ S I / N
onset      E → I         at the rate  ε E
recovery   I → R         at the rate  γ I
"""

from collections.abc import Sequence
from typing import Any

from popkf_lite.core._parameter import Parameter
from popkf_lite.outbreak._model import JumpModel

_I0 = Parameter(0.01, transform="logit")


def sir(population: int, *, observe: str | Sequence[str] = "I") -> JumpModel:
    """Susceptible, infectious, recovered. All are susceptible at time 0, but for a fraction `i0`.

    The parameters are `transmission` (λ), `recovery` (γ), `i0`, `reporting` (p) and `tau` (τ).

    Args:
        observe: Any of the compartments "S", "I" and "R", or the new events since the previous
            time, "infection" and "recovery".
    """
    return JumpModel(
        population=population,
        compartments=["S", "I", "R"],
        transitions={"infection": ("S", "I", _infection), "recovery": ("I", "R", _recovery)},
        parameters={"transmission": 1.0, "recovery": 1 / 3, "i0": _I0},
        initial=_initial,
        observe=observe,
        r0=_r0,
    )


def seir(population: int, *, observe: str | Sequence[str] = "I") -> JumpModel:
    """`sir` with a compartment "E" of people who are infected and not yet infectious.

    They leave it by the transition "onset", at the rate `onset` (ε) each. It is empty at time 0.
    """
    return JumpModel(
        population=population,
        compartments=["S", "E", "I", "R"],
        transitions={
            "infection": ("S", "E", _infection),
            "onset": ("E", "I", _onset),
            "recovery": ("I", "R", _recovery),
        },
        parameters={"transmission": 1.0, "onset": 0.5, "recovery": 1 / 3, "i0": _I0},
        initial=_initial,
        observe=observe,
        r0=_r0,
    )


def _infection(x: Any, p: Any) -> Any:
    return p.transmission / p.N * x.S * x.I


def _onset(x: Any, p: Any) -> Any:
    return p.onset * x.E


def _recovery(x: Any, p: Any) -> Any:
    return p.recovery * x.I


def _initial(p: Any) -> dict[str, Any]:
    return {"I": p.i0 * p.N}


def _r0(p: Any) -> Any:
    return p.transmission / p.recovery
