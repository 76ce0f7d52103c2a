"""Bifurq as a dimod sampler, for polynomials and quadratic, constrained and discrete models."""

from bifurq_common.errors import import_extra

import_extra("dwave.samplers", extra="dimod")

from bifurq.dimod.sampler import BifurqSampler  # noqa: E402

__all__ = ["BifurqSampler"]
