"""The sites that thinning switches, and the map from their drives to the terms' values."""

from functools import cached_property

import numpy as np
from scipy import sparse

from arraysynth.core.arrays import Complexes, Floats, Ints, Numbers
from arraysynth.mask.check import Mask
from arraysynth.mask.response import PatternSamples, Response
from arraysynth.spec.problem import groups_of
from arraysynth.synthesis.layout.terms import Term

_TABLE_ENTRIES = 4e6


class Sites:
    """The live elements, or the subarrays of them, which all have one size.

    Attributes:
        members: The elements of each site, shape (sites, size).
        positions: The middle of each site, shape (sites, 3).
        spread: The matrix from one drive for each site to the elements' weights.
    """

    def __init__(self, mask: Mask) -> None:
        live = np.flatnonzero(mask.model.active)
        groups = np.unique(groups_of(mask.problem)[live], return_inverse=True)[1]
        self.members: Ints = live[np.argsort(groups, kind="stable")].reshape(groups.max() + 1, -1)
        self.size, self._phases = self.members.shape[1], mask.model.equal_weights
        self.positions: Floats = mask.model.array.positions[self.members].mean(axis=1)
        shape = len(mask.model.active), len(self.members)
        self.spread = sparse.csr_array((self._phases[live], (live, groups)), shape)

    def __len__(self) -> int:
        return len(self.members)

    def weights(self, drives: Numbers) -> Complexes:
        """Return the elements' unsteered weights."""
        return np.asarray(self.spread @ drives, dtype=complex)

    def drives(self, weights: Complexes) -> Complexes:
        """Return the mean weight of each site."""
        return np.asarray((weights * self._phases.conj())[self.members].mean(axis=1))


class SiteField:
    """The terms' scaled values as a linear function of the sites' drives.

    Attributes:
        product_work: About the microseconds of one product each way, with the merit between.
    """

    def __init__(self, mask: Mask, sites: Sites, terms: list[Term]) -> None:
        self._model, self.sites, self._terms = mask.model, sites, terms
        self._response = Response(mask.model, [term.part for term in terms], sites.spread, 1e-5)
        self._scales = np.concatenate([term.scales for term in terms])
        self._ends = np.cumsum([len(term.scales) for term in terms])[:-1]
        self.size = len(self._scales)
        is_stored = self._response.matrix is not None
        self.has_table = is_stored or self.size * len(sites) <= _TABLE_ENTRIES
        per_value = 1e-3 * len(sites) if is_stored else 0.12 if mask.model.array.lattice else 0.4
        self.product_work = 100 + 30 * len(terms) + (0.03 + per_value) * self.size
        self._places: dict[int, tuple[Numbers, Numbers]] = {}

    def forward(self, drives: Numbers) -> Complexes:
        """Return the values."""
        return np.asarray(self._response.forward(np.asarray(drives, dtype=complex)) * self._scales)

    def adjoint(self, values: Complexes) -> Complexes:
        """Apply the conjugate transpose of `forward`."""
        return self._response.adjoint(values * self._scales)

    def block(self, number: int, rows: Ints | slice, sites: Ints) -> Numbers:
        """Return what a unit drive of some sites adds to some of one term's values, (rows, sites).

        It has single precision, which is enough to compare moves.
        """
        if self.has_table:
            return self._tables[number][rows].take(sites, axis=1)
        return self._computed(number, rows, sites)

    def columns(self, sites: Ints) -> Numbers:
        """Return the same for all the values, shape (sites, values)."""
        if self.has_table:
            return self._by_site[sites]
        parts = (self._computed(number, slice(None), sites) for number in range(len(self._terms)))
        return np.hstack([part.T for part in parts])

    @cached_property
    def _tables(self) -> list[Numbers]:
        if self._response.matrix is None:
            every = np.arange(len(self.sites))
            return [self._computed(n, slice(None), every) for n in range(len(self._terms))]
        table = (self._response.matrix * self._scales[:, None]).astype(np.complex64, order="C")
        return np.split(table, self._ends)

    @cached_property
    def _by_site(self) -> Numbers:
        return np.ascontiguousarray(np.vstack(self._tables).T)

    def _computed(self, number: int, rows: Ints | slice, sites: Ints) -> Numbers:
        model, term, members = self._model, self._terms[number], self.sites.members[sites]
        if not isinstance(term.part, PatternSamples):
            written = term.part.rows.reshape(len(term.scales), -1)
            summed = (written[:, members] * model.equal_weights[members]).sum(axis=2)
            summed *= term.scales[:, None]
            return np.asarray(summed[rows], dtype=np.complex64)
        if number not in self._places:
            samples = term.part.samples
            gains = term.scales * model.element_gain(samples, term.part.channel)
            offsets = 2 * np.pi * model.cases.offsets(samples)
            self._places[number] = offsets.astype(np.float32), gains.astype(np.float32)[:, None]
        offsets, gains = (item[rows] for item in self._places[number])
        positions = model.array.positions[members.ravel()] - model.centre
        angles = offsets @ positions.T.astype(np.float32)
        block = np.empty(angles.shape, dtype=np.complex64)
        block.real, block.imag = gains * np.cos(angles), gains * np.sin(angles)
        if term.part.channel.port != "sum" or self.sites.size > 1:
            block *= (model.equal_weights * model.port_signs(term.part.channel.port))[
                members.ravel()
            ]
        return block if self.sites.size == 1 else block.reshape(-1, *members.shape).sum(axis=2)
