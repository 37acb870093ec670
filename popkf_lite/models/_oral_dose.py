"""One compartment with first-order absorption (chapters 4 to 6).

gut′ = −ka · gut,    conc′ = ka · gut / V − ke · conc
"""

from typing import Any

import numpy as np
from scipy.special import exprel

from popkf_lite.core._model import Model
from popkf_lite.core._parameter import Parameter


def oral_dose(dose: float | None = None, *, closed_form: bool = True) -> Model:
    """The concentration `conc` after a swallowed dose, with parameters `ka`, `ke` and `V`.

    The guesses (1 /h, 0.1 /h, 20 L) are of the right order for theophylline. Swapping `ka` and `ke`
    can give the same curve, so the model carries the constraint `ka > ke`.

    Args:
        dose: The amount taken at time 0. By default it is the covariates' `Dose` × `Wt`. Give 0 if
            the data list the doses.
        closed_form: Step with the exact solution, which is faster than solving the equations.
    """
    return Model(
        states=["gut", "conc"],
        parameters={"ka": Parameter(1.0), "ke": Parameter(0.1), "V": Parameter(20.0)},
        initial=lambda p: {"gut": p.Dose * p.Wt if dose is None else dose, "conc": 0.0},
        step=_exact_step if closed_form else None,
        rhs=None if closed_form else _rates,
        observe=lambda t, x, p: {"conc": x.conc},
        constraint=lambda p: p.ka > p.ke,
    )


def _rates(t: Any, x: Any, p: Any) -> dict[str, Any]:
    return {"gut": -p.ka * x.gut, "conc": p.ka * x.gut / p.V - p.ke * x.conc}


def _exact_step(t: Any, dt: Any, x: Any, p: Any) -> dict[str, Any]:
    in_gut, in_blood = np.exp(-p.ka * dt), np.exp(-p.ke * dt)
    # (e^(−ke dt) − e^(−ka dt)) / (ka − ke), in a form that survives ka = ke.
    transfer = dt * np.maximum(in_gut, in_blood) * exprel(-np.abs(p.ka - p.ke) * dt)
    return {"gut": x.gut * in_gut, "conc": x.conc * in_blood + p.ka * x.gut / p.V * transfer}
