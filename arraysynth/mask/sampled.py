"""A mask's terms on fixed samples, for searches that try thousands of weights before a check."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arraysynth.core.arrays import Bools, Complexes, Floats, to_db
from arraysynth.mask.cases import Samples
from arraysynth.mask.check import Mask
from arraysynth.mask.regions.limit import RegionLimit
from arraysynth.mask.response import LinearResponse, Part, PatternSamples, Response
from arraysynth.mask.score import Excess


@dataclass(frozen=True, eq=False)
class SampledLimit:
    """A ceiling or a floor on each magnitude of a part.

    Attributes:
        gains: The most that a unit of one weight adds to each magnitude.
        region: The limit that it samples. None marks a term at points.
        precision: That of the transform by which `ratios` finds the field.
    """

    part: Part
    levels: Floats
    is_floor: bool
    gains: Floats
    region: RegionLimit | None = None
    precision: float = 1e-7

    @classmethod
    def of(cls, region: RegionLimit, samples: Samples) -> "SampledLimit":
        """Return a region's limit at these samples."""
        part = PatternSamples(region.channel, samples)
        return cls(
            part, region.level(samples), region.is_floor, region.element_gain(samples), region
        )

    @classmethod
    def at(cls, part: Part, levels: Floats | float, *, is_floor: bool = False) -> "SampledLimit":
        """Return a limit at points."""
        gain = np.abs(part.rows).max() if isinstance(part, LinearResponse) else 1.0
        return cls(part, np.full(len(part), levels), is_floor, np.full(len(part), gain))

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def spare_gains(self) -> Floats:
        """What a robust allowance is multiplied by. Terms at points take none."""
        return self.gains * (self.region is not None)

    @property
    def samples(self) -> Samples:
        """The samples of a limit on the pattern."""
        assert isinstance(self.part, PatternSamples)
        return self.part.samples

    def extended(self, added: Samples, kept: Bools | slice = slice(None)) -> "SampledLimit":
        """Return the limit at those of its samples that are `kept`, and at more."""
        part = PatternSamples(self.part.channel, added)
        new = self.of(self.region, added) if self.region else self.at(part, self.levels[0])
        return replace(
            self,
            part=replace(part, samples=Samples.joined([self.samples[kept], added])),
            levels=np.r_[self.levels[kept], new.levels],
            gains=np.r_[self.gains[kept], new.gains],
        )

    @cached_property
    def _response(self) -> Response:
        assert self.region is not None
        return Response(self.region.model, [self.part], precision=self.precision)

    def ratios(self, weights: Complexes) -> Floats:
        """Return |F| over a region's limit at each sample, with any robust allowance."""
        assert self.region is not None
        sizes = self._response.magnitudes(self._response.forward(weights))
        return self.region.ratios(sizes, self.levels, self.region.model.spare(weights) * self.gains)

    def excess(self, weights: Complexes) -> Excess:
        """Return the worst excess among the samples."""
        ratios = self.ratios(weights)
        if self.is_floor:
            return Excess(under_db=-float(to_db(ratios.min(initial=np.inf))))
        return Excess(float(to_db(ratios.max(initial=0))))


def point_limits(mask: Mask) -> list[SampledLimit]:
    """Return the terms on linear responses. An equality is a floor and a ceiling."""
    return [
        SampledLimit.at(limit.response, limit.level, is_floor=is_floor)
        for limit in mask.linear
        for is_floor in ((True, False) if limit.is_equality else (False,))
    ]
