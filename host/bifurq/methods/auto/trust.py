"""A trust region in the form of a penalty on the distance from a Taylor model's point.

Ref: Conn, Gould and Toint, Trust-region methods (2000).
"""

from bifurq.ising.model import Vector
from bifurq.methods.auto.options import TAYLOR
from bifurq.model.taylor import TaylorModel


class TrustRegion:
    """Charges a point d flips away for the error that the model has lately made at that distance.

    The error grows as d(d − 1). Charging that takes a dense matrix, so a sparse model is charged in
    proportion to d.
    """

    def __init__(self) -> None:
        self._rate, self._is_dense = 0.0, True

    def charged(self, model: TaylorModel) -> TaylorModel:
        """The model plus the charge. A step of d flips has the dot product −2d with its start."""
        self._is_dense, half_rate = model.is_dense, self._rate / 2
        if model.is_dense:
            return model.plus(model.point, half_rate, curvature=half_rate)
        return model.plus(model.point, -half_rate)

    def learn(self, distances: Vector, errors: Vector) -> None:
        """`errors` says by how much points at these distances were worse than the model said."""
        growth = distances * (distances - 1) if self._is_dense else distances
        charge = TAYLOR.dense_charge if self._is_dense else TAYLOR.sparse_charge
        rate = charge * max(errors.sum(), 0) / max(growth.sum(), 1)
        self._rate = TAYLOR.error_decay * self._rate + (1 - TAYLOR.error_decay) * float(rate)
