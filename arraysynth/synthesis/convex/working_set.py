"""The samples at which each region's limit is imposed, and how they follow the pattern's peaks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Complexes, Floats, to_db
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.regions.mesh import Keep
from arraysynth.mask.regions.search import Peaks, find_peaks
from arraysynth.solvers.program import Form
from arraysynth.synthesis.convex.program.sampling import Batch
from arraysynth.synthesis.convex.program.swept import SweptBatch
from arraysynth.synthesis.convex.program.units import Units


@dataclass(frozen=True)
class _Policy:
    """How freely samples are spent.

    Attributes:
        density, edge_density: First samples per lobe, inside regions and along their edges.
        window: Peaks are added down to this many times the last violation below the limit.
        neighbours_from: Their neighbours, if they reach this share of the violation.
        prunings: The number of rounds after which samples far from the limit are thinned.
        first_room, later_room: The share of the limit that counts as far, for first samples and
            for those added since.
        stride: Every so many of the first samples stays, to hold the pattern down.
        rough_from_db, rough_gap: From this violation up, solves stop at this duality gap per dB.
        least_cell: A sample stands for the peaks within at least this share of a lobe.
        idle_rounds: If given, samples go once they have not bound for this many rounds instead.
    """

    density: float
    edge_density: float
    window: float
    neighbours_from: float
    prunings: int
    first_room: float
    later_room: float
    stride: int
    rough_from_db: float
    rough_gap: float
    least_cell: float = 0.01
    idle_rounds: int | None = None


# A row of a matrix costs its share of every iteration; a sample of a transform costs little; and
# beside a large factorisation it costs nothing, while a further round costs much.
_DENSE = _Policy(1.5, 3, 0.5, 0.25, 10, 0.1, 0.03, 6, 0.05, 0.03)
_STRUCTURED = _Policy(2, 6, 2, -1e6, 1, 0.5, 0.5, 2, 2.0, 0.01)
_LARGE = _Policy(5, 15, 2, -1e6, 1, 0.5, 0.5, 2, 2.0, 0.01)
_LARGE_FROM = 1000
# With filters, a line's edge is sampled at every frequency, and so is an area.
_FILTERS = _Policy(2, 3.5, 2, -1e6, 1, 0.5, 0.5, 2, 2.0, 0.01)
# On a short line, samples so close that no peak hides between them cost less than more rounds.
_SHORT_LINE = _Policy(1.5, 64, 0.5, 0.25, 0, 0, 0, 1, np.inf, 0)
_SHORT_LINE_ENTRIES = 1e5
# Without a factorisation rounds are many and short, and each sample costs its share of every step.
_PRODUCTS = _Policy(0.3, 2, 1, 0.5, 0, 0, 0, 1, 0, 0.02, least_cell=0.05, idle_rounds=4)
_FEW_SAMPLES = 500
_MOST_NEIGHBOURS = 600
_WORST_SHARE = 0.5
_COVER_DENSITY = 2.0


class WorkingSet:
    """One batch per region and per swept limit. Violations are the last round's, in dB."""

    def __init__(self, units: Units) -> None:
        self._units, self._sampler = units, units.sampler
        sampler = units.sampler
        reduction = sampler.reduction
        has_turns = len(reduction.group) > 1 + reduction.is_real
        self._keep: Keep | None = reduction.in_wedge if has_turns else None
        self._is_quick = True
        self._policy = policy = _DENSE
        if sampler.form is Form.PRODUCTS:
            self._policy = policy = _PRODUCTS
        elif sampler.is_structured and sampler.mask.problem.filters:
            self._policy = policy = _FILTERS
        elif sampler.is_structured:
            self._policy = policy = _LARGE if sampler.size > _LARGE_FROM else _STRUCTURED
        elif sampler.form is Form.GRAM and self._is_short_line():
            self._policy = policy = _SHORT_LINE
        # The search sees only magnitudes, so a floor's first samples must hold the pattern's sign.
        # Those of a peak in the objective must hold all of the pattern down.
        held = [limit.is_floor or limit is sampler.mask.goal.peak for limit in sampler.regions]
        self.batches = [
            self._grid(limit, max(policy.density, _DENSE.density * is_held))
            for limit, is_held in zip(sampler.regions, held, strict=True)
        ]
        if self.is_fine:
            # The first search should be the last, so let it be the one that the check needs.
            self._keep, self._is_quick = None, False
        self.swept = [
            SweptBatch.of(units, item, item.first_places()) for item in sampler.mask.swept
        ]
        self._first_places = [len(batch.places) for batch in self.swept]
        self._next_place = max(self._first_places, default=0)
        self._first_count = len(self)
        self._idle = np.zeros(0, dtype=np.intp)

    def __len__(self) -> int:
        return sum(len(batch.serials) for batch in self.batches)

    def _is_short_line(self) -> bool:
        sampler, model = self._sampler, self._sampler.mask.model
        if not model.array.is_line or not model.cases.is_single:
            return False
        copies = 1 if self._keep is None else 2
        samples = np.pi * _SHORT_LINE.edge_density / model.cases.lobe / copies
        return samples * max(sampler.parts * sampler.size, len(model.array)) <= _SHORT_LINE_ENTRIES

    @property
    def is_fine(self) -> bool:
        """Whether the first samples are so close that one precise solve should be enough."""
        return self._policy is _SHORT_LINE

    def _grid(self, limit: RegionLimit, density: float) -> Batch:
        samples = limit.samples(density, self._policy.edge_density, self._keep)
        return self._sampler.batch(samples, limit.channel)

    def covering(self) -> list[Batch]:
        """Return the batches, each with a grid that resolves all of its region."""
        parts = zip(self.batches, self._sampler.regions, strict=True)
        return [batch + self._grid(limit, _COVER_DENSITY) for batch, limit in parts]

    def by_region(self, values: Floats) -> list[Floats]:
        """Split one value per sample into one array per region."""
        ends = np.cumsum([len(batch.serials) for batch in self.batches], dtype=np.intp)
        return np.split(values, ends)[:-1]

    def search(self, limit: RegionLimit, weights: Complexes, violation_db: float) -> Peaks:
        """Return a region's peaks. The worse the last round was, the wider this one looks."""
        window_db = self._policy.window * float(np.clip(violation_db, 0.075, 1.0))
        return find_peaks(
            limit,
            weights,
            above_db=-window_db,
            keep=self._keep,
            # A peak's overshoot goes as the square of its distance from the nearest sample.
            spread=float(np.clip(0.3 * np.sqrt(max(violation_db, 0)), 0.01, 0.11)),
            quick=self._is_quick,
        )

    def useful_gap(self, violation_db: float) -> float:
        """Return the duality gap past which solving on samples this wrong is wasted."""
        policy = self._policy
        return policy.rough_gap * violation_db if violation_db >= policy.rough_from_db else 0.0

    def search_harder(self) -> None:
        """Polish every peak from now on, or if that is done already, stop relying on symmetry."""
        self._keep = self._keep if self._is_quick else None
        self._is_quick = False

    def add(self, number: int, peaks: Peaks, violation_db: float) -> None:
        """Add a region's violating peaks, and those near them that no sample stands for yet."""
        limit, known = self._sampler.regions[number], self.batches[number]
        least_db = self._policy.neighbours_from * max(violation_db, 1e-3)
        if self._policy.idle_rounds is not None and len(peaks.around_db) > _MOST_NEIGHBOURS:
            least_db = max(least_db, np.sort(peaks.around_db)[-_MOST_NEIGHBOURS])
        every = Samples.joined(
            [known.samples, peaks.samples, peaks.around[peaks.around_db > least_db]]
        )
        cell = limit.lobe * float(
            np.clip(0.1 * np.sqrt(max(violation_db, 0)), self._policy.least_cell, 0.1)
        )
        is_new = np.zeros(len(every), dtype=bool)
        is_new[limit.distinct(every, cell)] = True
        # Samples that an unfinished solve still breaks need no twins.
        if self._policy.idle_rounds is None:
            is_new[len(known.serials) + np.flatnonzero(peaks.excess_db > 0)] = True
        else:
            worst = (peaks.excess_db > _WORST_SHARE * peaks.excess_db.max(initial=0)).sum()
            is_new[limit.distinct(every[: len(known.serials) + int(worst)], cell / 20)] = True
        is_new[: len(known.serials)] = False
        self.batches[number] = known + self._sampler.batch(every[is_new], limit.channel)

    def swept_excess_db(self, number: int, weights: Complexes) -> float:
        """Return how much more a swept limit is broken between its places than at them."""
        limit = self._sampler.mask.swept[number]
        known = limit.ratios(weights, self.swept[number].places).max(initial=1)
        return float(to_db(limit.peaks(weights)[1][0] / known))

    def add_places(self, number: int, weights: Complexes, rounds_done: int) -> None:
        """Add the places at which a swept limit is worst. In early rounds, drop idle ones."""
        limit, batch = self._sampler.mask.swept[number], self.swept[number]
        ratios = limit.ratios(weights, batch.places)
        places = limit.worst_places(weights, 1.0001 * ratios.max(initial=1))
        if len(ratios) > _FEW_SAMPLES and rounds_done < _DENSE.prunings and not limit.is_floor:
            is_first = (batch.serials < self._first_places[number]) & (batch.serials % 3 == 0)
            batch = batch[(ratios > 0.8) | is_first]
        if len(places):
            batch += SweptBatch.of(self._units, limit, places, self._next_place)
        self.swept[number], self._next_place = batch, self._next_place + len(places)

    def drop_idle(self, multipliers: list[Floats]) -> None:
        """Drop the samples that have had no multiplier for the policy's `idle_rounds`."""
        if self._policy.idle_rounds is None or len(self) < _FEW_SAMPLES:
            return
        count = max((batch.serials.max(initial=0) for batch in self.batches), default=0) + 1
        self._idle = np.pad(self._idle, (0, max(count - len(self._idle), 0)))
        for number, (batch, part) in enumerate(zip(self.batches, multipliers, strict=True)):
            self._idle[batch.serials] = idle = np.where(part > 0, 0, self._idle[batch.serials] + 1)
            # Where nothing binds yet, a few samples keep the program's variables in use.
            is_kept = (idle <= self._policy.idle_rounds) | (np.arange(len(idle)) < 2)
            if self._sampler.regions[number].is_floor:
                is_kept |= batch.serials < self._first_count
            self.batches[number] = batch[is_kept]

    def prune(self, room: Callable[[], Floats], rounds_done: int) -> None:
        """Thin out samples with much room. It stops after a few rounds, so that none can cycle."""
        policy = self._policy
        if rounds_done >= policy.prunings:
            return
        for number, part in enumerate(self.by_region(room())):
            batch = self.batches[number]
            is_first = batch.serials < self._first_count
            is_near = part < np.where(is_first, policy.first_room, policy.later_room)
            self.batches[number] = batch[
                is_near | (is_first & (batch.serials % policy.stride == 0))
            ]
