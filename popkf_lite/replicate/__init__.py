"""The experiments of the papers."""

from popkf_lite.replicate._pk import pk_benchmark_cohort, pk_benchmark_model

__all__ = ["pk_benchmark_cohort", "pk_benchmark_model"]
