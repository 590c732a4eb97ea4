"""How alike waves are. A wave is some numbers for each lead and beat, shaped (terms, leads, beats)."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ecgflow.dsp.neighbours import around, neighbour_products
from ecgflow.dsp.products import matrix_product, pair_products, summed_products
from ecgflow.model.arrays import Floats

_TINY = 1e-6


@dataclass(frozen=True, eq=False)
class Match:
    """The products of pairs of waves: of the first with the second, and of each with itself."""

    both: Floats
    own: Floats
    other: Floats

    def over_leads(self, weights: Floats) -> "Match":
        """Of all leads together. `weights` is shaped (leads, beats)."""
        return Match(*(over_leads(each, weights) for each in (self.both, self.own, self.other)))

    def distance(self) -> Floats:
        """The power of their difference."""
        return np.abs(self.own + self.other - 2 * self.both)

    def correlation(self, floor: float = _TINY) -> Floats:
        """From -1 to 1, whatever their sizes; near 0 if the power of either is under `floor`."""
        return cast(Floats, self.both / np.sqrt((self.own + floor) * (self.other + floor)))

    def likeness(self, floor: float = _TINY) -> Floats:
        """As `correlation`, but lower if their sizes differ."""
        return cast(Floats, 2 * self.both / (self.own + self.other + floor))

    def misfit(self, noise: Floats) -> Floats:
        """The power of their difference beyond that of the `noise`, over their mean power."""
        return 2 * np.maximum(self.distance() - noise, 0) / (self.own + self.other + _TINY)


def match(waves: Floats, others: Floats | int, window: Floats | None = None) -> Match:
    """Compare each beat's wave, lead by lead.

    Args:
        waves: Shaped (terms, leads, beats).
        others: What with. A wave for each beat, shaped the same; or templates for all beats, shaped
            (templates, terms, leads, 1); or a number, for so many beats on each side and the beat itself.
        window: For templates: 1 for the terms that count with each and 0 for the rest, (templates, terms).

    Returns:
        Arrays that broadcast to (leads, beats), or to (templates or neighbours, leads, beats).
    """
    if isinstance(others, int):
        own = power(waves)
        return Match(neighbour_products(waves, others), own, around(own, others))
    if others.ndim == 3:
        return Match(*pair_products(waves, others))
    others = others if window is None else others * window[:, :, None, None]
    both = np.empty((waves.shape[1], len(others), waves.shape[2]), np.float32)
    for lead, out in enumerate(both):
        matrix_product(others[:, :, lead, 0], waves[:, lead], out)
    both = both.transpose(1, 0, 2)
    return Match(both, power(waves) if window is None else terms(window, waves * waves), power(others))


def power(waves: Floats) -> Floats:
    """The sum of the squares of the terms."""
    *rows, n_leads, n = waves.shape
    flat = waves.reshape(*rows, n_leads * n)
    return summed_products(flat, flat).reshape(*rows[:-1], n_leads, n)


def terms(basis: Floats, waves: Floats) -> Floats:
    """The product of a matrix with the first axis of `waves`."""
    return matrix_product(basis, waves.reshape(len(waves), -1)).reshape(len(basis), *waves.shape[1:])


def over_leads(values: Floats, weights: Floats) -> Floats:
    """The weighted sum over the last axis but one."""
    if values.shape[-1] != weights.shape[-1]:  # one value for all beats
        return terms(values.reshape(-1, len(weights)), weights).reshape(*values.shape[:-2], -1)
    return summed_products(values, weights)
