"""The metrics of filters, which hold across their passband, and those of a focus."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from arraysynth.analysis.metrics import angle_metrics, gathered
from arraysynth.core.arrays import Floats
from arraysynth.result.measure.passband import Curve, Passband
from arraysynth.result.measure.spot import axial_figures, spot_widths

_Items = Iterator[tuple[str, float]]
_WAYS = "az", "el"
# The densities of frequencies for a curve that costs little, and for one that needs a search.
_FINE, _COARSE = 4.0, 0.5


def filter_metrics(band: Passband) -> dict[str, float]:
    """Return the extremes of each figure over the passband of a beam or of a focus."""
    name = "focus_db" if band.aim.is_near else "beam_db"
    groups = [_range(band, name, band.level_db, _FINE), _delay(band)]
    if band.aim.is_near:
        spots = cache(lambda ratio: spot_widths(band.driven, band.centre, band.aim.point, ratio))

        def spot(way: str) -> Curve:
            return lambda ratios: np.array([spots(ratio).get(way, np.nan) for ratio in ratios])

        groups += [_range(band, f"spot_width_{way}_wavelengths", spot(way)) for way in _WAYS]
    else:
        keys = [f"half_power_width_{way}_deg" for way in _WAYS]
        groups += [_range(band, key, band.of_lobes(key)) for key in keys]
        groups += [_range(band, "directivity_db", band.directivity_db), _sidelobe(band)]
        groups.append(least_noise_gain(band))
    return gathered(groups)


def least_noise_gain(band: Passband) -> _Items:
    """Yield the least white-noise gain over a passband, and its frequency."""
    if least := band.least(band.white_noise_gain_db, _FINE):
        yield "least_white_noise_gain_db", least.value
        yield "least_white_noise_gain_frequency_ratio", least.ratio


def band_rows(band: Passband) -> list[dict[str, float]]:
    """Return the figures at the ends and the middle of each span of the passband."""
    ratios = np.unique([np.linspace(*span, 3) for span in band.aim.spans])
    return [{"frequency_ratio": float(ratio), **figures_at(band, ratio)} for ratio in ratios]


def figures_at(band: Passband, ratio: float) -> dict[str, float]:
    """Return the figures of a beam or of a focus at one frequency."""
    curves: dict[str, Curve] = {"focus_db" if band.aim.is_near else "beam_db": band.level_db}
    if not band.aim.is_near:
        curves["peak_sidelobe_db"] = band.sidelobe_db
        curves |= {key: band.of_lobes(key) for key in (f"half_power_width_{w}_deg" for w in _WAYS)}
        curves["directivity_db"] = band.directivity_db
        curves["white_noise_gain_db"] = band.white_noise_gain_db
    if band.mask.problem.filters:
        curves["group_delay_s"] = band.group_delay_s
    groups = [_value(key, curve, np.array([ratio])) for key, curve in curves.items()]
    return gathered(groups + [_spot(band, ratio)] * band.aim.is_near)


def _value(key: str, curve: Curve, ratios: Floats) -> _Items:
    yield key, float(curve(ratios)[0])


def _range(band: Passband, key: str, curve: Curve, density: float = _COARSE) -> _Items:
    least, greatest = band.least(curve, density), band.greatest(curve, density)
    if least and greatest:
        yield f"least_{key}", least.value
        # Where a beam never falls to half power, it is wider than any width that was measured.
        grids = (band.ratios(span, density) for span in band.aim.spans)
        if "width" not in key or all(np.isfinite(curve(grid)).all() for grid in grids):
            yield f"greatest_{key}", greatest.value


def _delay(band: Passband) -> _Items:
    ends = [value for _, value in _range(band, "", band.group_delay_s, _FINE)]
    yield "group_delay_s", float(np.mean(ends))
    yield "group_delay_ripple_s", float(np.ptp(ends))


def _sidelobe(band: Passband) -> _Items:
    worst = band.greatest(band.sidelobe_db, _COARSE)
    lobes = band.lobes(worst.ratio) if worst else None
    if worst and lobes is not None and lobes.sidelobe is not None:
        yield "worst_peak_sidelobe_db", worst.value
        yield from angle_metrics("worst_peak_sidelobe", band.driven.pattern(1.0), lobes.sidelobe)
        yield "worst_peak_sidelobe_frequency_ratio", worst.ratio


def _spot(band: Passband, ratio: float) -> _Items:
    place = band.driven, band.centre, band.aim.point, ratio
    axial, widths = axial_figures(*place), spot_widths(*place)
    yield from axial.items()
    yield from ((f"spot_width_{way}_wavelengths", each) for way, each in widths.items())
