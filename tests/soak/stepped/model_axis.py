"""What the words for time and load cases are in the product."""

from soak.place import EVERYWHERE


class ModelAxis:
    """It is its own instant `now`: a symbol stands for its values at all of them."""

    def __init__(self, writer, grid):
        self.w, self._model, self._grid = writer, writer.model, grid
        if grid.scheme is None:
            self._axis = self._model.cases(len(grid.nodes) - 1)
        else:
            self._axis = self._model.time(grid.nodes, scheme=grid.scheme, refine=grid.refine)
            self.t, self.rate = self._axis.t, self._axis.derivative
        self.test, self.data = self._model.test, self._model.data

    def __call__(self, symbol):
        return symbol

    def field(self, name, family, degree, initial=None):
        return self._model.field(name, (family, degree), over=self._axis, initial=initial)

    def number(self, name, lower, upper):
        return self._model.unknown(name, lower=lower, upper=upper, over=self._axis)

    def schedule(self, values, edges):
        if self._grid.scheme is None:
            return self._axis.pick(
                [values[k] for k in edges.searchsorted(self._grid.nodes[1:]) - 1]
            )
        return self._axis.schedule(values, edges)

    def dirichlet(self, field, value, place):
        self.w.dirichlet(field, value(self), place)

    def equation(self, state, terms):
        self.w.equation([state], terms(self))

    def pointwise(self, conditions, when=None, place=EVERYWHERE):
        self._model.pointwise(*conditions(self), on=self.w._region(place), when=when)

    def require(self, conditions, when=None):
        self._model.require(*conditions(self), when=when)

    def total(self, value, when=None, rule=None):
        if self._grid.scheme is None:
            return self._axis.sum(value(self), when)
        return self._axis.integral(value(self), when, rule=rule)

    def at(self, value, instant):
        return self._axis.at(value(self), instant)

    def largest(self, value, when=None):
        return self._axis.maximum(value(self), when)

    def switches(self, on, before):
        return self._axis.switches(on, before)

    def start_ups(self, on, price, before):
        return self._axis.start_ups(on, price, before)

    def stays(self, on, state, duration, before):
        rule = self._axis.stays_on if state else self._axis.stays_off
        self._model.require(rule(on, duration, before))
