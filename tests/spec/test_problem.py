import pickle

import pytest

import arraysynth as syn

LINE = syn.linear(8)
IRREGULAR = syn.points([[0, 0], [0.31, 0.9], [2.13, 0.2], [0.77, 1.93], [1.5, 1.1]])


def test_tables_and_constructors_make_the_same_problem():
    made = syn.Problem(LINE, [syn.shelf(20, max_db=-20)], syn.max_weight(), steer=syn.direction(10))
    tabled = syn.Problem(
        {"kind": "linear", "count": 8},
        [{"kind": "shelf", "start": 20, "max_db": -20}],
        {"kind": "max_weight"},
        steer={"theta": 10},
    )
    assert made == tabled == pickle.loads(pickle.dumps(made))
    assert made != made.replace(tolerance_db=0.1)
    assert eval(repr(made), vars(syn)) == made


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: syn.mesa(4, min_db=0, max_db=-1), "min_db = 0 is above max_db = -1"),
        (lambda: syn.mask(syn.ring(5)), "Give min_db or max_db"),
        (lambda: syn.ring(30, 10), "region is empty"),
        (lambda: syn.shelf(5, max_db=-20, extent="peroid"), "Did you mean 'period'"),
        (lambda: syn.shelf(5, max_db="low"), "max_db = 'low' is not valid"),
        (lambda: syn.shelf(5, max_db=-1e4), "out of range"),
        (lambda: syn.polygon([(0, 0), (30, 0), (0, 30)]), "coordinates = 'azel'"),
        (lambda: syn.table([3, 1], [0, 0]), "must rise"),
        (lambda: syn.Problem(LINE, [syn.weight_energy()]), "constraint 1.*needs max_db"),
        (lambda: syn.Problem(LINE, [], syn.max_weight(-3)), "Move it to the constraints"),
        (lambda: syn.Problem(LINE, [], syn.slope()), "needs a difference_beam"),
        (lambda: syn.Problem(LINE, failed=[8]), "Give 0 to 7"),
        (lambda: syn.Problem(LINE, [syn.ring(4)]), "constraint 1 = ring"),
        (lambda: syn.Problem(LINE, [syn.null(40, polarization="cross")]), "needs a polarised"),
        (
            lambda: syn.Problem(IRREGULAR, [syn.shelf(9, max_db=-9, extent="period")]),
            "on a lattice",
        ),
        (lambda: syn.Problem(LINE).replace(objectiv=None), "Did you mean 'objective'"),
        (lambda: syn.Problem(LINE, weights="phase_only", profile=[0] * 8), "profile must"),
    ],
)
def test_bad_problems_name_the_cause(make, message):
    with pytest.raises(syn.InputError, match=message):
        make()
