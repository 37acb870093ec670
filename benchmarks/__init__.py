"""Scripts that measure accuracy and speed. Run one as `python -m benchmarks.<name>`."""

import os

# Timings are for one core. This must be set before NumPy is imported.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"

FIRST_SEED = 1000
