import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arraysynth import tapers
from arraysynth.core.errors import InputError
from arraysynth.core.kinds import arguments_of, call_with_table, kinds_of, rebuilt, to_table
from arraysynth.geometry.layouts import cylinder, linear, rectangular, triangular

EXAMPLES = [
    tapers.uniform(),
    tapers.taylor(30, 5),
    tapers.taylor_circular(-30, 5, radius=4),
    tapers.bayliss(30, 5),
    tapers.bayliss_circular(30, 5, radius=4, axis="y"),
    tapers.chesley(30, 5, radius=4),
    tapers.chebyshev(-30),
    tapers.zolotarev(30),
    tapers.taylor_discrete(30, 5),
    tapers.bayliss_discrete(30, 5, alpha=1),
    tapers.separable(tapers.taylor(30), tapers.zolotarev(25)),
    tapers.airy(0.2),
    tapers.linear_chirp(0.05, alpha_y=0.02),
    tapers.gaussian_chirp(0.2, 6),
    tapers.sombrero_chirp(0.3, 7, 3, 0.6, 5),
]
GRID = rectangular(shape=(16, 14))
ARRAYS = [GRID, linear(1), linear(2), linear(15, 0.1), triangular(0.6, radius=3), cylinder(2, 12)]
each_taper = pytest.mark.parametrize("taper", EXAMPLES, ids=lambda taper: taper.kind)


def test_every_kind_is_public_and_has_an_example():
    assert {taper.kind for taper in EXAMPLES} == set(kinds_of(tapers.Taper)) < set(tapers.__all__)


@each_taper
def test_weights_are_normalised_and_have_the_symmetry_of_their_beam(taper):
    weights = taper.weights(GRID).reshape(14, 16)
    assert np.abs(weights).max() == pytest.approx(1, abs=1e-15)
    assert np.iscomplexobj(weights) == isinstance(taper, tapers.Chirp)
    sign_x = -1 if taper.beam in ("difference_x", "delta_delta") else 1
    sign_y = -1 if taper.beam in ("difference_y", "delta_delta") else 1
    np.testing.assert_allclose(weights[:, ::-1], sign_x * weights, atol=1e-12)
    np.testing.assert_allclose(weights[::-1], sign_y * weights, atol=1e-12)
    assert weights[8, 9].real > 0


@each_taper
def test_a_taper_survives_pickling_and_a_problem_table(taper):
    table = to_table(taper)
    from_table = call_with_table(kinds_of(tapers.Taper)[table.pop("kind")], table, None)
    for copy in (pickle.loads(pickle.dumps(taper)), from_table):
        assert copy == taper
        np.testing.assert_array_equal(copy.weights(GRID), taper.weights(GRID))


@pytest.mark.parametrize(
    "taper", [taper for taper in EXAMPLES if "sidelobe_db" in taper.tunable], ids=repr
)
def test_the_level_takes_either_sign(taper):
    opposite = rebuilt(taper, sidelobe_db=-arguments_of(taper)["sidelobe_db"])
    np.testing.assert_array_equal(opposite.weights(GRID), taper.weights(GRID))


@each_taper
def test_search_ranges_hold_the_present_arguments(taper):
    for name, (low, high) in taper.tunable.items():
        value = taper._tuning()[name]
        assert low <= value <= high
        assert type(low) is type(high) is type(value)


@each_taper
@given(st.data())
@pytest.mark.filterwarnings("ignore::arraysynth.core.errors.DesignWarning")
def test_any_arguments_give_finite_weights_or_an_input_error(taper, data):
    changes = {
        name: data.draw(
            st.integers(0, 40) if name == "nbar" else st.floats(low, high) | st.floats(-170, 170)
        )
        for name, (low, high) in taper.tunable.items()
    }
    array = data.draw(st.sampled_from(ARRAYS))
    with contextlib.suppress(InputError):
        weights = taper._tuned(changes).weights(array)
        assert weights.shape == (len(array),)
        assert np.abs(weights).max() == pytest.approx(1)
