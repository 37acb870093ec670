"""The linear Gaussian model that stands in for a jump process (chapter 2).

X[k] = A[k] X[k − 1] + c[k] + noise of covariance Q[k],    c[k] = x(t[k]) − A[k] x(t[k − 1])
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from popkf_lite.core._errors import DivergenceError
from popkf_lite.core._types import Array
from popkf_lite.outbreak._model import JumpModel, check_model
from popkf_lite.outbreak._propagate import Stride, propagate
from popkf_lite.outbreak._series import as_times
from popkf_lite.outbreak._system import System, Values

_VERY_ACCURATE = Stride(0.03)


@dataclass(frozen=True, repr=False)
class LinearNoise:
    """The approximation at each time, in people, with the compartments in the model's order.

    Attributes:
        means, covs: The solution x of the ODE, and the covariance of the state about it.
        transitions, offsets, process_covs: A, c and Q for the gap that ends at each time. The
            first gap starts at time 0.
    """

    times: Array
    means: Array
    covs: Array
    transitions: Array
    offsets: Array
    process_covs: Array

    @property
    def sds(self) -> Array:
        return np.sqrt(np.maximum(np.diagonal(self.covs, axis1=1, axis2=2), 0))

    def __repr__(self) -> str:
        return f"LinearNoise(times={len(self.times)}, compartments={self.means.shape[1]})"


def linear_noise(
    model: JumpModel, times: ArrayLike, values: Mapping[str, float] | None = None
) -> LinearNoise:
    """The linear-noise approximation about the solution of the ODE, which starts at time 0."""
    check_model(model)
    return approximate(System(model, model.compartments), as_times(times), model._batch(values))


def approximate(system: System, times: Array, values: Values) -> LinearNoise:
    mean = system.initial(values)[:, 0]
    cov, rows = np.zeros((len(mean), len(mean))), []
    for time, gap in zip(times, np.diff(times, prepend=0.0), strict=True):
        with np.errstate(all="ignore"):
            step = propagate(system, mean[:, None], values, np.array([gap]), _VERY_ACCURATE)
        end, transition, process_cov = (array[..., 0] for array in step)
        if not all(np.isfinite(array).all() for array in step):
            raise DivergenceError(
                f"The ODE could not be followed to time {time:g}. Check that the rates are in "
                "the same unit as the times."
            )
        cov = transition @ cov @ transition.T + process_cov
        rows.append((end, cov, transition, end - transition @ mean, process_cov))
        mean = end
    return LinearNoise(times, *(np.array(column) for column in zip(*rows, strict=True)))
