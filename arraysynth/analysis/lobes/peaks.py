"""The local peaks of a sampled pattern, and the cells that climb to each."""

from collections.abc import Iterator

import numpy as np

from arraysynth.analysis.lobes.grids import Grid
from arraysynth.core.arrays import Bools, Floats, Ints, Numbers, blocks
from arraysynth.core.errors import require

_PRECISION = 1e-10
# Below this share of the highest sample, rounding makes lobes of its own.
_NOISE = 1e-9
DEEPEST_RIPPLE = 0.5
"""A saddle lower than this share of a peak always parts it from its neighbour."""

_Block = tuple[slice, slice]


class SampledPeaks:
    """The local peaks of |F| on a grid. A lobe is one or more of them, given as a flag per peak.

    Two cells whose fields differ by over 90° have a null between them and are never joined. That
    finds a sidelobe too narrow to show as a dip and a rise in the samples, which a watershed of
    |F| alone would miss.

    Attributes:
        top: The highest sample of |F|.
        height: Each cell's |F| over `top`, in the grid's shape, and 0 where there is none.
        label: The peak to which each cell climbs, and −1 where there is no field.
        cells: The cell of each peak.
        levels: The `height` of each peak.
        places: The direction of each peak, shape (k, 3).
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        field = self._sample()
        self.height = np.linalg.norm(field, axis=2)
        self.height[self.height < _NOISE] = 0
        cells = np.arange(self.height.size, dtype=np.int32).reshape(grid.shape)
        uphill, best = cells.copy(), self.height.copy()
        joins = []
        for here, there in self._neighbours():
            joined = np.einsum("ijc,ijc->ij", field[here].view("f4"), field[there].view("f4")) > 0
            joined &= np.minimum(self.height[here], self.height[there]) > 0
            joins.append(joined)
            for low, high in ((here, there), (there, here)):
                better = joined & (self.height[high] > best[low])
                np.copyto(best[low], self.height[high], where=better)
                np.copyto(uphill[low], cells[high], where=better)
        roots = uphill.ravel()
        while not np.array_equal(further := roots[roots], roots):
            roots = further
        self.cells: Ints = np.flatnonzero((roots == cells.ravel()) & (self.height.ravel() > 0))
        self.levels: Floats = self.height.ravel()[self.cells].astype(float)
        self.places = grid.directions(grid.centres(self.cells))
        numbers = np.full(cells.size, -1, dtype=np.int32)
        numbers[self.cells] = np.arange(len(self.cells))
        self.label = numbers[roots].reshape(grid.shape)
        self._source, self._target, self._share = self._saddles(joins)

    def lobe_of(self, seed: int, ripple: float) -> Bools:
        """Return a flag per peak: whether it can be reached from `seed` by shallow dips.

        A dip is shallow if its saddle is at least `ripple` times the peak beyond it.
        """
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        count = len(self.cells)
        shallow = self._share >= ripple
        links = (np.ones(shallow.sum()), (self._source[shallow], self._target[shallow]))
        graph = csr_array(links, shape=(count, count))
        reached = np.zeros(count, dtype=bool)
        reached[breadth_first_order(graph, seed, return_predecessors=False)] = True
        return reached

    def cells_of(self, chosen: Bools) -> Bools:
        """Return whether each cell climbs to one of the chosen peaks."""
        cells: Bools = np.append(chosen, False)[self.label]
        return cells

    def holds(self, chosen: Bools, directions: Floats) -> Bools:
        """Return whether each direction climbs to one of the chosen peaks."""
        held: Bools = np.append(chosen, False)[self.label.flat[self.grid.cells(directions)]]
        return held

    def widened(self, cells: Bools) -> Bools:
        """Return the cells together with all that touch them."""
        wider = cells.copy()
        for here, there in self._neighbours():
            wider[here] |= cells[there]
            wider[there] |= cells[here]
        return wider

    def around(self, direction: Floats, lobe_widths: float) -> Numbers:
        """Return the peaks whose cells come within some lobe widths of a direction."""
        row, column = divmod(int(self.grid.cells(direction[None])[0]), self.grid.shape[1])
        reach = int(self.grid.density * lobe_widths) + 1
        rows, columns = (slice(max(each - reach, 0), each + reach + 1) for each in (row, column))
        block = self.label[rows, columns]
        return np.unique(block[block >= 0])

    def _sample(self) -> Numbers:
        grid = self.grid
        visible = np.flatnonzero(grid.visible())
        parts = []
        for block in blocks(len(visible), 3):
            directions = grid.directions(grid.centres(visible[block]))
            parts.append(grid.normalised.field(directions, _PRECISION).astype(np.complex64))
        values = np.concatenate(parts)
        values[np.isnan(values)] = 0
        self.top = float(np.hypot.reduce(np.abs(values), axis=1).max())
        require(
            self.top > 1e-30,
            "the pattern is 0 or unknown in every direction searched. Check the element pattern.",
        )
        field = np.zeros((*grid.shape, values.shape[1]), dtype=np.complex64)
        field.reshape(-1, values.shape[1])[visible] = values / self.top
        return field

    def _neighbours(self) -> Iterator[tuple[_Block, _Block]]:
        """Yield pairs of blocks that between them match every cell with its eight neighbours."""
        every, head, tail = slice(None), slice(None, -1), slice(1, None)
        yield (every, head), (every, tail)
        rows = [(head, tail), (slice(-1, None), slice(0, 1))][: 1 + self.grid.wraps]
        for upper, lower in rows:
            for left, right in ((every, every), (head, tail), (tail, head)):
                yield (upper, left), (lower, right)

    def _saddles(self, joins: list[Bools]) -> tuple[Numbers, ...]:
        """Return each way from one peak to another, and its saddle over the peak beyond."""
        found = []
        for (here, there), joined in zip(self._neighbours(), joins, strict=True):
            border = joined & (self.label[here] != self.label[there])
            first, second = self.label[here][border], self.label[there][border]
            level = np.minimum(self.height[here][border], self.height[there][border])
            for source, target in ((first, second), (second, first)):
                share = (level / self.levels[target]).astype(np.float32)
                keep = share >= DEEPEST_RIPPLE
                found.append((source[keep], target[keep], share[keep]))
        return tuple(np.concatenate(column) for column in zip(*found, strict=True))
