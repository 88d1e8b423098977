import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arraysynth as syn
from arraysynth.core.kinds import to_table
from arraysynth.geometry.directions import from_azel
from arraysynth.spec.region import Frame

BEAM = dense.vector(20, 30)
FRAME = Frame(BEAM)
POINTS = dense.lifted(*np.random.default_rng(0).uniform(-1.1, 1.1, (2, 3000)))

spans = st.tuples(st.floats(-0.9, 0.5), st.floats(0.01, 0.4)).map(lambda s: (s[0], s[0] + s[1]))
simple = st.one_of(
    st.builds(lambda a, b: syn.ring(a, a + b), st.floats(0, 45), st.floats(1, 45)),
    st.builds(
        lambda t, p, r: syn.cone(t, p, radius=r),
        st.floats(0, 90),
        st.floats(0, 360),
        st.floats(1, 80),
    ),
    st.builds(syn.uv_box, spans, spans),
    st.builds(lambda a, e: syn.azel_box(np.multiply(a, 90), np.multiply(e, 90)), spans, spans),
)
regions = st.recursive(
    simple,
    lambda inner: st.builds(
        lambda make, parts: make(parts),
        st.sampled_from([syn.union, syn.intersection, syn.difference]),
        st.lists(inner, min_size=2, max_size=3),
    ),
    max_leaves=5,
)


@given(regions)
def test_membership_agrees_with_the_plain_definitions(region):
    expected = dense.inside(to_table(region), POINTS, BEAM)
    np.testing.assert_array_equal(region.contains(POINTS, FRAME), expected)


@given(simple)
def test_visible_edges_belong_to_their_region(region):
    points = np.vstack([edge(np.linspace(0, 1, 50)) for edge in region.edges(FRAME)])
    visible = np.hypot(points[:, 0], points[:, 1]) < 1
    np.testing.assert_allclose(region.depth(points[visible], FRAME), 0, atol=1e-9)


def test_operators_are_the_named_combinations():
    a, b = syn.ring(10), syn.cone(40, radius=5)
    assert (a | b, a & b, a - b) == (
        syn.union([a, b]),
        syn.intersection([a, b]),
        syn.difference([a, b]),
    )


def test_a_difference_keeps_the_edge_it_cuts_but_not_one_it_shares():
    region = syn.uv_box((0, 0.6), (0, 0.2)) - syn.uv_box((0.3, 0.6), (0, 0.2))
    found = region.contains(dense.lifted([0.3, 0.45, 0.6], [0.1, 0.2, 0.1]), FRAME)
    assert found.tolist() == [True, False, False]


def test_a_box_and_a_cut_may_cross_the_seam():
    back = syn.azel_box((170, -170), (-5, 5))
    assert back.contains(from_azel([175, -175, 160, 0]), FRAME).tolist() == [
        True,
        True,
        False,
        False,
    ]
    arc = syn.cut(theta=40, start=350, stop=10)
    assert arc.contains(dense.vector([40, 40, 41], [355, 20, 0]), FRAME).tolist() == [
        True,
        False,
        False,
    ]


def test_polygons_in_either_coordinates():
    concave = syn.polygon([(0, 0), (0.6, 0), (0.6, 0.6), (0.3, 0.1), (0, 0.6)])
    assert concave.contains(dense.lifted([0.3, 0.3, 0.55], [0.05, 0.3, 0.4]), FRAME).tolist() == [
        1,
        0,
        1,
    ]
    square = syn.polygon([(10, 5), (40, 5), (40, 30), (10, 30)], coordinates="azel")
    box = syn.azel_box((10, 40), (5, 30))
    np.testing.assert_array_equal(square.contains(POINTS, FRAME), box.contains(POINTS, FRAME))


def test_a_period_holds_exactly_one_copy_of_each_point():
    lattice = syn.skewed((0.6, 0.7), 1.4, radius=3).lattice
    shifts = np.mgrid[-8:9, -8:9].reshape(2, -1).T @ lattice.reciprocal
    period = syn.ring(extent="period")
    copies = sum(
        period.contains(dense.lifted(*(POINTS[:200, :2] + shift).T), Frame(BEAM, lattice))
        for shift in shifts
    )
    assert (copies == 1).all()


def test_levels_follow_their_formulas():
    frame, points = Frame(dense.vector()), dense.vector([1, 4, 20, 80], 90)
    satellite = syn.envelope(2, -20, -25, floor_db=-50)
    np.testing.assert_allclose(satellite.db(points, frame), [-20, -20 - 25 * np.log10(2), -45, -50])
    expected = np.minimum(dense.db(dense.sine(4) / points[:, 1]), 0) - 1
    np.testing.assert_allclose(syn.cosecant_squared(4, -1).db(points, frame), expected, atol=1e-12)
    np.testing.assert_allclose(
        syn.table([10, 30], [-20, -40]).db(points, frame), [-20, -20, -30, -40]
    )


def test_deep_nesting_is_refused():
    region = syn.ring(10)
    with pytest.raises(syn.InputError, match="levels of nesting"):  # noqa: PT012
        for _ in range(20):
            region = syn.union([region])


def test_angles_that_a_measure_cannot_reach_are_refused():
    with pytest.raises(syn.InputError, match="add measure = 'angle'"):
        syn.shelf(120, max_db=-20)
    with pytest.raises(syn.InputError, match="add measure = 'angle'"):
        syn.shelf(20, max_db=syn.table([20, 120], [-20, -30]))
    with pytest.raises(syn.InputError, match="Remove one"):
        syn.shelf(20, max_db=-20, extent="period", measure="angle")
