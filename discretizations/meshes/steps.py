"""The time steps or the load cases of one level, and the instants at which they are read."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from banach_gbd.frontend import Array, Sparse

# The fractions of a step at which a rule reads, and their weights.
RULES = {
    "right": ([1.0], [1.0]),
    "midpoint": ([0.5], [1.0]),
    "trapezoidal": ([0.0, 1.0], [0.5, 0.5]),
    "gauss": ([0.5 - 12**-0.5, 0.5 + 12**-0.5], [0.5, 0.5]),
}
SCHEMES = {"implicit_euler": "right", "crank_nicolson": "trapezoidal"}
_ULPS = 8  # of the largest time: steps that differ by less have the same size


@dataclass(frozen=True)
class When:
    """A rule on the steps between two nodes, or one instant if `start` is `end`.

    A `closed` one also reads the step that ends at its start. Load cases have `weights`, of which
    0 leaves one out.
    """

    start: float = -np.inf
    end: float = np.inf
    rule: str = "right"
    closed: bool = False
    weights: tuple[float, ...] = ()

    def masses(self, edges: Array) -> Array:
        """The weight that it gives to each interval between these nodes."""
        if self.start == self.end:
            return 1.0 * (np.arange(len(edges) - 1) == _step_at(edges, self.end))
        if self.weights:
            return np.add.reduceat(self.weights, edges[:-1].astype(int))
        return np.diff(np.clip(edges, self.start, self.end))


ALWAYS = When()


@dataclass(frozen=True, eq=False)
class Steps:
    """Load cases are steps of size one with no `scheme`. A finer level `halves` each step."""

    nodes: Array
    scheme: str | None = None
    halves: bool = False
    _instants: dict[When, "Instants"] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.nodes) - 1

    @property
    def rule(self) -> When:
        """That of the equations."""
        return When(rule=SCHEMES[self.scheme]) if self.scheme else ALWAYS

    @property
    def middle(self) -> When:
        """One instant in each step, where the scheme places a value that is constant on it."""
        return ALWAYS if self.rule.rule == "right" else When(rule="midpoint")

    @property
    def rounding(self) -> float:
        return float(_ULPS * np.spacing(np.abs(self.nodes).max()))

    @property
    def sizes(self) -> Array:
        """Those that differ by rounding are made equal, so that they share a factorisation."""
        distinct, kind = np.unique(np.diff(self.nodes), return_inverse=True)
        group = np.cumsum(np.r_[0, np.diff(distinct) > self.rounding])[kind]
        return (np.bincount(group, np.diff(self.nodes)) / np.bincount(group))[group]

    def labels(self, nodal: bool) -> Array:
        """The time of each value of a function, or the number of its case."""
        if self.scheme is None:
            return np.arange(len(self))
        return self.nodes if nodal else self.nodes[1:]

    def finer(self) -> "Steps":
        if not self.halves:
            return self
        halved = np.column_stack([self.nodes[:-1], (self.nodes[:-1] + self.nodes[1:]) / 2])
        return replace(self, nodes=np.r_[halved.ravel(), self.nodes[-1]])

    def interpolation(self, coarser: "Steps", nodal: bool) -> Sparse:
        """Of a function that is linear between the nodes, or else constant on each step."""
        times = self.nodes if nodal else self.nodes[1:]
        return coarser.reading(times).values(nodal)

    def reading(self, times: Array) -> "Instants":
        step = _step_at(self.nodes, times)
        fraction = (times - self.nodes[step]) / np.diff(self.nodes)[step]
        return Instants(self, step, fraction, np.ones(len(times)))

    def instants(self, when: When) -> "Instants":
        if when not in self._instants:
            self._instants[when] = self._placed(when)
        return self._instants[when]

    def _placed(self, when: When) -> "Instants":
        if when.start == when.end:
            return self.reading(np.array([when.end]))
        masses = np.array(when.weights) if when.weights else self.sizes
        inside = (self.nodes[:-1] >= when.start) & (self.nodes[1:] <= when.end) & (masses != 0)
        chosen, (fractions, shares) = np.flatnonzero(inside), RULES[when.rule]
        step, fraction = np.repeat(chosen, len(shares)), np.tile(fractions, len(chosen))
        weights = np.outer(masses[chosen], shares).ravel()
        if when.closed:
            return Instants(self, np.r_[step[0] - 1, step], np.r_[1, fraction], np.r_[0, weights])
        return Instants(self, step, fraction, weights)


@dataclass(frozen=True, eq=False)
class Instants:
    """Instant i lies at `fraction[i]` of `step[i]`, and has the quadrature weight `weights[i]`."""

    steps: Steps
    step: Array
    fraction: Array
    weights: Array

    def __len__(self) -> int:
        return len(self.step)

    @property
    def times(self) -> Array:
        nodes = self.steps.nodes
        return (1 - self.fraction) * nodes[self.step] + self.fraction * nodes[self.step + 1]

    def interval(self, edges: Array) -> Array:
        """The one between these nodes that each instant's step lies in."""
        return _step_at(edges, self.steps.nodes[self.step + 1])

    def values(self, nodal: bool) -> Sparse:
        """From a function's values at the nodes, or else on the steps."""
        if nodal:
            return self._of_nodes(1 - self.fraction, self.fraction)
        return sparse.eye_array(len(self.steps), format="csr")[self.step]

    def rates(self) -> Sparse:
        """From a function's values at the nodes."""
        inverse = 1 / self.steps.sizes[self.step]
        return self._of_nodes(-inverse, inverse)

    def means(self) -> Sparse:
        """From values at these instants, for each step."""
        shares = self.weights / np.bincount(self.step, self.weights)[self.step]
        places = self.step, np.arange(len(self))
        return sparse.csr_array((shares, places), shape=(len(self.steps), len(self)))

    def transfer(self, coarser: "Instants") -> Sparse:
        """Each coarser instant shares its mass among those of its step that are nearest to it."""
        parent = self.interval(coarser.steps.nodes)
        first, last = (np.searchsorted(coarser.step, parent, side) for side in ("left", "right"))
        times = coarser.times
        source = np.where(self.times >= (times[first] + times[last - 1]) / 2, last - 1, first)
        shares = 1 / np.bincount(source)[source]
        return sparse.csr_array((shares, (np.arange(len(self)), source)), (len(self), len(coarser)))

    def _of_nodes(self, before: Array, after: Array) -> Sparse:
        entries = np.column_stack([before, after]).ravel()
        columns = np.add.outer(self.step, [0, 1]).ravel()
        matrix = sparse.csr_array(
            (entries, columns, 2 * np.arange(len(self) + 1)), (len(self), len(self.steps) + 1)
        )
        matrix.eliminate_zeros()
        return matrix


def _step_at(nodes: Array, times: Array | float) -> Array:
    """A node belongs to the step that ends there."""
    return np.clip(np.searchsorted(nodes, times) - 1, 0, len(nodes) - 2)
