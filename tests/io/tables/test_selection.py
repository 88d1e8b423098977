import numpy as np
import pytest

import arraysynth as syn

STATIONS = """STATION,Field,No,x,y
CS001,LBA,0,0,0
CS001,HBA,1,1,0
CS002,LBA,0,0,0
CS002,LBA,1,2,0
CS002,HBA,2,3,0
RS106,LBA,0,unknown,0
RS106,LBA,1,5,0
"""


@pytest.fixture
def read(saved):
    return lambda text, **options: syn.positions(saved(text), units="wavelengths", **options)


@pytest.mark.parametrize(
    ("where", "x"),
    [
        ({"station": "cs002"}, [0, 2, 3]),
        ({"Station": "CS002", "field": "LBA"}, [0, 2]),
        ({"station": ["CS001", "CS002"], "field": "HBA"}, [1, 3]),
        ({"no": 1.0, "station": ("CS001", "RS106")}, [1, 5]),
    ],
)
def test_rows_are_chosen_by_text_or_by_number(read, where, x):
    np.testing.assert_allclose(read(STATIONS, where=where).positions[:, 0], x, atol=1e-12)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"station": "CS003"}, "no row has station = 'CS003'. Choose from: 'CS001', 'CS002'"),
        ({"station": ["CS001", "CS03"]}, "no row has station = 'CS03'"),
        ({"site": "CS001"}, "'site', which is no column. Choose from: 'STATION'"),
        ({"station": {"a": 1}}, "Give text, a number or a list"),
        ({"station": []}, "Give text, a number or a list"),
    ],
)
def test_a_filter_that_matches_nothing_is_refused(read, where, message):
    with pytest.raises(syn.InputError, match=message):
        read(STATIONS, where=where)


def test_several_stations_lead_to_the_filter(read):
    with pytest.raises(syn.InputError, match=r'same position.*where = {"STATION" = "CS001"}'):
        read(STATIONS.replace("unknown", "4"))
    with pytest.warns(syn.DesignWarning, match="several stations"):
        assert len(read("station,x\n1,0\n1,1\n2,5\n2,6\n")) == 4
    assert len(read("station,x\nA,0\nB,1\nC,5\nD,6\n")) == 4


def test_a_file_with_no_header_names_the_column_through_columns(read):
    text = "7 0 0\n7 1 0\n8 5 0\n"
    with pytest.raises(syn.InputError, match="no header"):
        read(text, where={"tile": 7})
    assert len(read(text, where={"tile": 7}, columns=["tile", "x", "y"])) == 2


def test_rows_below_a_merged_cell_are_not_left_out_in_silence(read):
    with pytest.warns(syn.DesignWarning, match="empty station were left out, the first on line 3"):
        read("station,x\nA,0\n,1\nB,5\n,6\n", where={"station": "A"})


def test_one_beam_of_a_codebook(saved):
    path = saved("beam,real,imag\n1,1,0\n1,1,0\n2,1,0\n2,0,1\n")
    assert syn.load_weights(path, syn.linear(2), where={"beam": 2}).tolist() == [1, 1j]
    with pytest.raises(syn.InputError, match=r"4 weights.*set where"):
        syn.load_weights(path, syn.linear(2))
    with pytest.warns(syn.DesignWarning, match="'beam' was not used"):
        syn.load_weights(path)
