"""Which parts of a problem cannot go together, and why."""

from typing import TYPE_CHECKING

from arraysynth.core import limits
from arraysynth.core.errors import require
from arraysynth.fields.antenna import Antenna
from arraysynth.spec import quantities
from arraysynth.spec.quantities import Quantity
from arraysynth.spec.region import Region
from arraysynth.spec.shapes import Ring

if TYPE_CHECKING:
    from arraysynth.spec.problem import Problem

_NOT_WITH_FILTERS = {
    "scan": "the taps hold the steering. Design each beam with its own steer",
    "subarrays": "each element has a filter of its own",
    "tolerances": "their errors are those of one weight for each element",
    "hardware": "its registers hold one weight for each element",
    "thinning": "it chooses among single weights",
    "placement": "it moves elements that have single weights",
    "taper": "a taper is one weight for each element",
    "coupling": "reflections are worked out for single weights",
    "transmitter": "the power would depend on the signal's spectrum",
}
_WITH_FILTERS = (
    quantities.FieldOver
    | quantities.NearFieldOver
    | quantities.BeamOverNoise
    | quantities.WorstCaseBeam
    | quantities.WeightNorm
    | quantities.MeanSquare
    | quantities.Width
)


def check_filters(problem: "Problem") -> None:
    """Refuse filters that do not suit the rest of the problem."""
    filters, band, array = problem.filters, problem.band, problem.array
    if filters is None:
        return
    require(band is not None, "filters are designed over a band. Add one.")
    require(array.frequency, "filters need an array with a frequency. Give it one, in Hz.")
    assert band is not None
    limits.check_limit("taps in all", len(array) * filters.taps, limits.ELEMENTS, "Use fewer.")
    _check_sampled(
        problem, "the band", [ratio * (array.frequency or 1) for ratio in band.ratios(array)]
    )
    for key, reason in _NOT_WITH_FILTERS.items():
        require(getattr(problem, key, None) is None, f"filters cannot go with {key}: {reason}.")
    require(band.steering == "phase", "the taps do the steering. Remove the band's own steering.")
    require(
        problem.weights == "complex" or (problem.weights == "real" and not filters.carrier),
        "taps are real, or complex if there is a carrier. Remove weights.",
    )
    require(problem.phase != "free", "under floors, filters have linear phase. Remove phase.")


def check_hybrid(problem: "Problem") -> None:
    """Refuse what cannot go with subarrays that have a steer of their own."""
    require(
        problem.scan is None,
        "with a steer of their own, one taper does not serve a scan sector. Remove scan, and "
        "design each beam with beam_table.",
    )
    require(
        problem.band is None or problem.band.steering == "phase",
        "a steer of their own is by phase. Remove it, or the band's steering = 'delay'.",
    )
    require(
        problem.hardware is None,
        "hardware quantises each element's whole weight, which a steer of their own splits in two. "
        "Remove the one or the other.",
    )


def check_quantity(
    problem: "Problem", antenna: Antenna, quantity: Quantity, *, is_pinned: bool, has_lobes: bool
) -> None:
    """Refuse a quantity that has no meaning here. `is_pinned` says that it equals a level."""
    is_point = isinstance(quantity, quantities.FieldAt | quantities.NearFieldAt) and is_pinned
    relative_to = getattr(quantity, "relative_to", None)
    if problem.filters is not None:
        require(
            is_point or (isinstance(quantity, _WITH_FILTERS) and relative_to is None),
            "it is defined for one weight on each element, and not for filters. Those take a gain "
            "or a focus, masks at absolute levels, white_noise_gain, robust_gain and the weight "
            "norms, and the objectives that measure these.",
        )
        require(
            not isinstance(quantity, quantities.FieldAt)
            or quantity.channel.polarization != "total"
            or problem.element is None
            or problem.element.copolar is None,
            "through filters it fixes the phase too, which the total field of polarised elements "
            "does not have. Set polarization = 'co'.",
        )
    if quantity.frequencies is not None:
        _check_frequencies(problem, quantity, is_point)
    if isinstance(quantity, quantities.NearFieldAt | quantities.NearFieldOver):
        require(problem.scan is None, "places in space stay put, so they cannot go with scan.")
        require(
            problem.tolerances is None or isinstance(quantity, quantities.NearFieldAt),
            "the allowance and the yield of tolerances are for the far field. Remove tolerances.",
        )
        require(
            antenna.element.copolar is None,
            "the near field is worked out for scalar elements, and these are polarised. Use a "
            "scalar pattern.",
        )
    antenna.components(quantity.channel.polarization)
    require(
        problem.coupling or not isinstance(quantity, quantities.ReflectedPower),
        "the problem has no coupling to reflect any power. Add one, such as a Touchstone file.",
    )
    is_on_beam = isinstance(quantity, quantities.BeamOverNoise | quantities.WorstCaseBeam)
    require(
        not (is_on_beam and has_lobes),
        "it is taken on the beam, where a difference beam has its null. Cap weight_energy instead.",
    )
    require(
        relative_to != "beam" or not has_lobes,
        "a difference beam has its null in the steering direction, so no level can be relative to "
        "that. Remove relative_to: the lobes are at a known level.",
    )
    require(
        relative_to in (None, "beam") or not (problem.tolerances and problem.tolerances.allowance),
        "a robust design has no allowance for the power that errors radiate, so its levels cannot "
        "be in dBi. Remove probability and worst_case from tolerances, and read the yield instead.",
    )
    for region in quantity.regions:
        _check_region(problem, antenna, region)
        require(
            not (region.passes_horizon and isinstance(quantity, quantities.MeanSquare)),
            "power is taken by solid angle. Remove extent.",
        )


def _check_region(problem: "Problem", antenna: Antenna, region: Region) -> None:
    require(
        not region.passes_horizon
        or (problem.array.lattice and antenna.lives_in_uv and problem.band is None),
        "extent = 'period' needs isotropic elements on a lattice, at one frequency. "
        "Use extent = 'visible', with scan to cover re-steering.",
    )
    require(
        problem.steer is None
        or problem.steer.vector[2] >= 0
        or problem.array.is_line
        or not any(isinstance(leaf, Ring) for leaf in region.leaves),
        "rings lie in front of the array but steer points behind it. Add measure = 'angle'.",
    )


def _check_frequencies(problem: "Problem", quantity: Quantity, is_point: bool) -> None:
    assert quantity.frequencies is not None
    (low, high), array, band = quantity.frequencies, problem.array, problem.band
    require(0 < low <= high, "frequencies must be a rising pair, in Hz and above 0.")
    require(band is not None, "frequencies needs a problem with a band. Add one.")
    require(array.frequency, "frequencies is in Hz but the array has no frequency. Give it one.")
    assert band is not None
    design = array.frequency or 1.0
    require(
        design / 1e4 <= low and high <= 100 * design,
        f"frequencies is far from the array's {design:g} Hz. Give it in Hz.",
    )
    require(
        problem.filters or not is_point,
        "without filters it holds only at the design frequency. Remove frequencies.",
    )
    _check_sampled(problem, "frequencies", [low, high])
    first, last = band.ratios(array)
    is_within = first - 1e-9 <= low / design and high / design <= last + 1e-9
    require(
        is_within
        or isinstance(quantity, quantities.NearFieldOver)
        or (isinstance(quantity, quantities.FieldOver) and not quantity.is_relative),
        f"frequencies reaches outside the band, {first * design:g} to {last * design:g} Hz, which "
        "only masks at absolute levels may. Narrow it, or widen the band.",
    )


def _check_sampled(problem: "Problem", name: str, frequencies: list[float]) -> None:
    if problem.filters is not None:
        low, high = problem.filters.reach
        require(
            low * (1 - 1e-9) <= min(frequencies) and max(frequencies) <= high * (1 + 1e-9),
            f"{name} runs from {frequencies[0]:g} to {frequencies[1]:g} Hz, but filters at this "
            f"sample_rate alias outside {low:g} to {high:g} Hz. Raise sample_rate, or narrow it.",
        )
