"""A problem in the shapes that the outer loops, the search and the engines read."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

from bifurq.ising.model import Ising
from bifurq.model.mixed import MixedProblem
from bifurq.model.multilinear import Multilinear, cheapest_multilinear
from bifurq.model.problem import Problem
from bifurq.model.spin_form import ising_of_node
from bifurq.model.structure import Structure, find_structure

View = TypeVar("View")


class Compiled:
    """Each view is made on first use and then kept, so no reader may change one."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._views: dict[object, Any] = {}

    @property
    def is_ising(self) -> bool:
        """Whether the problem is quadratic, is stated in bits alone and has no constraints."""
        problem, circuit = self.problem, self.problem.circuit
        if len(problem.bounds) or isinstance(problem, MixedProblem):
            return False
        if circuit.node_count == 1:  # Its terms are sorted by degree.
            starts = circuit.terms.starts
            return len(starts) == 1 or bool(starts[-1] - starts[-2] <= 2)
        return bool(circuit.degrees[problem.objective_node] <= 2)

    @cached_property
    def ising(self) -> Ising:
        """The Ising problem whose energy is the cost, if the problem `is_ising`."""
        problem = self.problem
        return ising_of_node(problem.circuit, problem.objective_node, problem.sign)

    @cached_property
    def structure(self) -> Structure | None:
        """The problem as couplings and forms, if it has forms and they state all of it."""
        return find_structure(self.problem)

    def multilinear(self) -> Multilinear:
        """The problem as the host's search follows it. Only the tables made from it are kept."""
        return cheapest_multilinear(self.problem)

    def view(self, make: Callable[["Compiled"], View]) -> View:
        """A view that a higher layer makes, such as the search's tables."""
        if make not in self._views:
            self._views[make] = make(self)
        return cast(View, self._views[make])
