"""Phase I: the in-control process, estimated from reference data."""

from arlsim.estimation.reference import estimate, process_of

__all__ = ["estimate", "process_of"]
