"""The random choices of one model, in streams that a twin can change one at a time."""

from dataclasses import dataclass

import numpy as np

ORDERS = 12  # of magnitude, over which each unit is drawn


@dataclass(frozen=True)
class Variant:
    """How a model is written, which must not change its answer. `units=0` is unit scale."""

    units: int = 1
    spelling: int = 1
    order: int = 1
    redundant: bool = False


UNIT_SCALE = Variant(units=0)


class Draws:
    def __init__(self, seed, variant):
        self.rng = np.random.default_rng([seed, 0])
        self.variant = variant
        self._units, self._spelling, self._order = (
            np.random.default_rng([seed, stream, number])
            for stream, number in enumerate((variant.units, variant.spelling, variant.order), 1)
        )

    def uniform(self, low, high):
        return float(self.rng.uniform(low, high))

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def one_of(self, options):
        """A dictionary gives each option its weight."""
        weights = np.array(
            list(options.values()) if isinstance(options, dict) else [1] * len(options)
        )
        return list(options)[self.rng.choice(len(options), p=weights / weights.sum())]

    def some_of(self, options, counts):
        return [self.one_of(options) for _ in range(self.one_of(counts))]

    def unit(self):
        """Users leave some quantities at unit scale."""
        exponent, plain = self._units.uniform(-ORDERS / 2, ORDERS / 2), self._units.random() < 0.2
        return 1.0 if plain or not self.variant.units else float(10**exponent)

    def spelled(self, *spellings):
        """Calls one of several functions that mean the same."""
        return spellings[self._spelling.integers(len(spellings))]()

    def either(self):
        """A coin for a matter of spelling."""
        return bool(self._spelling.integers(2))

    def shuffled(self, items):
        return [items[k] for k in self._order.permutation(len(items))]
