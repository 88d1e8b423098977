"""The samples at which each region's limit is imposed, and how they follow the pattern's peaks."""

from dataclasses import dataclass

import numpy as np

from arraysynth.core.arrays import Complexes, Floats
from arraysynth.mask.cases import Samples
from arraysynth.mask.regions.mesh import Keep
from arraysynth.mask.regions.search import Peaks, find_peaks
from arraysynth.synthesis.convex.program.sampling import Sampler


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


# A row of a matrix costs its share of every iteration; a sample of a transform costs little; and
# beside a large factorisation it costs nothing, while a further round costs much.
_DENSE = _Policy(1.5, 3, 0.5, 0.25, 10, 0.1, 0.03, 6, 0.05, 0.03)
_STRUCTURED = _Policy(2, 6, 2, -1e6, 1, 0.5, 0.5, 2, 2.0, 0.01)
_LARGE = _Policy(5, 15, 2, -1e6, 1, 0.5, 0.5, 2, 2.0, 0.01)
_LARGE_FROM = 1000


class WorkingSet:
    """One batch of samples per region. Violations are in dB and are those of the last round."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler = sampler
        reduction = sampler.reduction
        has_turns = len(reduction.group) > 1 + reduction.is_real
        self._keep: Keep | None = reduction.in_wedge if has_turns else None
        self._is_quick = True
        self._policy = policy = _DENSE
        if sampler.is_structured:
            self._policy = policy = _LARGE if sampler.size > _LARGE_FROM else _STRUCTURED
        self.batches = [
            sampler.batch(
                limit.samples(policy.density, policy.edge_density, self._keep), limit.channel
            )
            for limit in sampler.regions
        ]
        self._first_count = len(self)

    def __len__(self) -> int:
        return sum(len(batch.serials) for batch in self.batches)

    def by_region(self, values: Floats) -> list[Floats]:
        """Split one value per sample into one array per region."""
        ends = np.cumsum([len(batch.serials) for batch in self.batches], dtype=np.intp)
        return np.split(values, ends)[:-1]

    def search(self, number: int, weights: Complexes, violation_db: float) -> Peaks:
        """Return a region's peaks. The worse the last round was, the wider this one looks."""
        window_db = self._policy.window * float(np.clip(violation_db, 0.075, 1.0))
        return find_peaks(
            self._sampler.regions[number],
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
        every = Samples.joined(
            [known.samples, peaks.samples, peaks.around[peaks.around_db > least_db]]
        )
        cell = limit.lobe * float(np.clip(0.1 * np.sqrt(max(violation_db, 0)), 0.01, 0.1))
        is_new = np.zeros(len(every), dtype=bool)
        is_new[limit.distinct(every, cell)] = True
        is_new[len(known.serials) + np.flatnonzero(peaks.excess_db > 0)] = True
        is_new[: len(known.serials)] = False
        self.batches[number] = known + self._sampler.batch(every[is_new], limit.channel)

    def prune(self, room: Floats, rounds_done: int) -> None:
        """Thin out samples with much room. It stops after a few rounds, so that none can cycle."""
        policy = self._policy
        if rounds_done >= policy.prunings:
            return
        for number, part in enumerate(self.by_region(room)):
            batch = self.batches[number]
            is_first = batch.serials < self._first_count
            is_near = part < np.where(is_first, policy.first_room, policy.later_room)
            self.batches[number] = batch[
                is_near | (is_first & (batch.serials % policy.stride == 0))
            ]
