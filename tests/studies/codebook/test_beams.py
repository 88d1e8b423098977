"""A table's beams against a plain loop over `solve`, and what it does with the odd ones."""

import importlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import arraysynth as syn
from arraysynth.studies.codebook.images import images_among

PANEL, LINE = syn.rectangular(0.5, shape=(4, 4)), syn.linear(10)
COSINE = syn.elements.cosine(0.5)
SHELF = syn.shelf(42, max_db=-16)
PENCIL = syn.Problem(LINE, [syn.gain(), syn.shelf(18, max_db=-20)], element=COSINE)
CORNERS = [syn.direction(azimuth=a, elevation=e) for a in (-12, 12) for e in (-7, 7)]
NOTCHES = [syn.null(azimuth=side * 50, elevation=10, max_db=-35) for side in (1, -1)]


@pytest.fixture
def solves(monkeypatch):
    """The problems that are solved. One more than its `limit` is met with Ctrl-C."""
    module = importlib.import_module("arraysynth.studies.beams")
    original = module.solve_in

    class Solves(list):
        limit = 99

    def counted(context, problem, *rest, **options):
        if len(seen) == seen.limit:
            raise KeyboardInterrupt
        seen.append(problem)
        return original(context, problem, *rest, **options)

    seen = Solves()
    monkeypatch.setattr(module, "solve_in", counted)
    return seen


def panel(*more, **options):
    return syn.Problem(PANEL, [syn.gain(), SHELF, *more], **{"element": COSINE} | options)


SHARED = {
    "mirrors": (panel(), 1),
    "notches that trade places": (panel(*NOTCHES), 2),
    "one taper": (syn.Problem(PANEL, [syn.shelf(42, max_db=-16, extent="period")]), 1),
    "difference": (syn.Problem(PANEL, [syn.difference_beam()], syn.sensitivity()), 1),
    "off the origin": (panel().replace(array=syn.points(PANEL.positions + 0.3)), 1),
}


@pytest.mark.parametrize("name", SHARED)
def test_a_shared_solve_gives_what_each_beams_own_would(solves, name):
    problem, count = SHARED[name]
    table = syn.beam_table(problem, CORNERS)
    assert len(solves) == count
    for beam, steer in list(zip(table, CORNERS, strict=True))[1:]:
        own = syn.solve(problem.replace(steer=steer))
        assert (beam.status, beam.steer, beam.design.problem) == (own.status, steer, own.problem)
        # Each is within 0.01 dB of the optimum, which is unique, and so is the sign of its lobes.
        assert beam.design.objective_db == pytest.approx(own.objective_db, abs=0.01)
        assert beam.design.bound_db == pytest.approx(own.bound_db, abs=0.01)
        np.testing.assert_allclose(
            beam.design.weights, own.weights, atol=0.05 * abs(own.weights).max()
        )
        margins = [item.margin_db for item in syn.check(own.problem, beam.design.weights).margins]
        assert [item.margin_db for item in beam.design.margins] == pytest.approx(margins, abs=1e-3)


def test_a_copy_that_fails_its_own_check_is_solved(solves, monkeypatch):
    module = importlib.import_module("arraysynth.studies.codebook.images")
    monkeypatch.setattr(module, "sign_between", lambda *_: 1.0)
    problem = PENCIL.replace(constraints=[*PENCIL.constraints, syn.null(50, max_db=-50)])
    table = syn.beam_table(problem, {"theta": [-10, 10]})
    assert (len(solves), table[1].status) == (2, "optimal")
    assert abs(table[1].design.pattern(50)) < 10 ** (-49.99 / 20)


def lopsided(theta, phi):
    return 1 + 0.01 * np.sin(np.radians(theta)) * np.cos(np.radians(phi - 20))


BOX = syn.uv_box((0.5, 0.6), (0.1, 0.2), follow_beam=True)
UNLIKE = {
    "a notch": panel(NOTCHES[0]),
    "a notch that does not bind": panel(syn.null(azimuth=50, elevation=10, max_db=0)),
    "nearly twin notches": panel(NOTCHES[0], syn.null(azimuth=-50.001, elevation=10, max_db=-35)),
    "unequal notches": panel(NOTCHES[0], syn.null(azimuth=-50, elevation=10, max_db=-35.01)),
    "a box beside the beam": panel(syn.mask(BOX, max_db=-30)),
    "a level": panel(syn.shelf(50, max_db=lambda theta, phi: -18 * lopsided(theta, phi))),
    "a second beam": panel(syn.gain(-9, azimuth=50, elevation=10)),
    "the objective": panel(objective=syn.region_power(syn.cone(50, 20, radius=9))),
    "the element": panel(element=syn.elements.function(lopsided)),
    "a dead element": panel(failed=[1]),
    "subarrays": panel(subarrays=syn.subarrays(labels=[0, 0, *range(1, 15)])),
    "their steering": panel(subarrays=syn.subarrays((2, 2), steer=syn.direction(9, 20))),
    "a profile": panel(weights="phase_only", profile=np.linspace(1, 2, 16)),
    "coupling": panel(syn.reflected_power(-3), coupling=syn.s_parameters(np.eye(16) / 9)),
    "no symmetry": panel(symmetry=False),
    "another view past the horizon": syn.Problem(PANEL, [SHELF], failed=[1]),
}


@pytest.mark.parametrize("name", UNLIKE)
def test_nothing_is_shared_between_beams_whose_problems_differ(name):
    posed = {k: UNLIKE[name].replace(steer=steer) for k, steer in enumerate(CORNERS)}
    assert images_among(posed, []) == {}


def test_the_beams_around_a_cylinder_are_turned_copies(solves):
    tower = syn.Problem(syn.cylinder(0.7, 8), element=syn.elements.cosine())
    table = syn.beam_table(tower, {"azimuth": range(10, 370, 45)})
    assert len(solves) == 1
    for beam in table:
        # The least energy for unit gain is the matched filter's.
        gains = np.maximum(tower.array.orientations[:, :, 2] @ beam.steer.vector, 0)
        np.testing.assert_allclose(abs(beam.design.weights), gains / (gains @ gains), atol=1e-5)
    assert len(table.crossovers().pairs) == 8


@pytest.mark.parametrize(
    "problem",
    [
        PENCIL.replace(constraints=[*PENCIL.constraints, syn.null(30, radius=2, max_db=-40)]),
        syn.Problem(LINE, [syn.null(30, radius=2, max_db=-40, relative_to="beam")]),
        syn.Problem(LINE, [syn.mesa(6, min_db=-1), syn.null(33, max_db=-40)], phase="zero"),
    ],
)
def test_a_beam_in_a_notch_is_infeasible_at_once_and_the_rest_go_on(solves, problem):
    table = syn.beam_table(problem, {"theta": [30, -20]})
    assert [beam.status for beam in table] == ["infeasible", "optimal"]
    assert "conflicts with constraint" in table[0].message
    assert len(solves) == 1
    assert table.weights.mask.all(axis=1).tolist() == [True, False]
    notch = table[1].design.pattern(33 if problem.phase == "zero" else 30)
    assert 20 * np.log10(abs(notch)) < -39.99


def test_the_solvers_own_proof_carries_to_a_mirror_image_and_a_bad_beam_is_invalid(solves):
    table = syn.beam_table(
        PENCIL.replace(constraints=[syn.shelf(8, max_db=-30)]), {"theta": [-5, 5, 90]}
    )
    assert [beam.status for beam in table] == ["infeasible", "infeasible", "invalid"]
    assert "same problem as for the beam at theta -5°" in table[1].message


@pytest.mark.parametrize("first", [syn.gain(), syn.difference_beam()], ids=["sum", "difference"])
def test_codes_give_the_weights_of_mirrored_beams_too(solves, first):
    parts = syn.hardware(phase_bits=5, attenuator_step_db=0.5, attenuator_range_db=20)
    problem = syn.Problem(syn.points(LINE.positions + 0.2), [first], hardware=parts)
    table = syn.beam_table(problem, {"azimuth": [-17, 17]})
    assert len(solves) == 1
    made = 10 ** (-table.codes["attenuator"] / 40) * np.exp(2j * np.pi * table.codes["phase"] / 32)
    np.testing.assert_allclose(made, table.weights / abs(table.weights).max(), atol=1e-12)
    assert [beam.status for beam in table] == ["feasible"] * 2


@pytest.mark.parametrize("own_steer", [None, syn.direction(azimuth=8)])
def test_subarray_weights_rebuild_the_elements(tmp_path, own_steer):
    problem = syn.Problem(LINE, subarrays=syn.subarrays((2, 1), steer=own_steer), failed=[0])
    table = syn.beam_table(problem, {"azimuth": [0, 15]})
    table.save_csv(tmp_path / "s.csv", subarrays=True)
    for beam, shared in zip(table, table.subarray_weights, strict=True):
        u = (own_steer or beam.steer).vector[0]
        rebuilt = np.kron(shared, np.exp(-2j * np.pi * np.array([-0.25, 0.25]) * u))
        np.testing.assert_allclose(rebuilt[1:], beam.design.weights[1:], atol=1e-12)
        assert (syn.load_weights(tmp_path / "s.csv", where={"beam": beam.name}) == shared).all()


def test_a_scan_sector_gives_one_taper_with_its_scan_loss(solves, tmp_path):
    problem, grid = PENCIL.replace(scan=syn.scan(30)), {"theta": [0, 30, 60]}
    table = syn.beam_table(problem, grid, folder=tmp_path)
    assert [beam.status for beam in table] == ["feasible", "feasible", "missed"]
    np.testing.assert_allclose(abs(table.weights), abs(table.weights[[0, 0, 0]]))
    assert abs(table[1].design.pattern(30)) == pytest.approx(np.cos(np.radians(30)) ** 0.5)
    assert (syn.beam_table(problem, grid, folder=tmp_path).weights == table.weights).all()
    stepped = syn.beam_table(problem.replace(hardware=syn.hardware(phase_bits=7)), {"theta": 21})
    assert len(solves) == 2
    turns = np.exp(2j * np.pi * stepped.codes["phase"] / 128)
    np.testing.assert_allclose(turns, stepped.weights / abs(stepped.weights), atol=1e-12)


def test_ctrl_c_loses_nothing_and_a_longer_table_reuses_the_folder(solves, tmp_path, capsys):
    solves.limit = 2
    with pytest.raises(KeyboardInterrupt) as stop:
        syn.beam_table(PENCIL, {"theta": [5, 10, 15]}, folder=tmp_path)
    assert [beam.status for beam in stop.value.table] == ["optimal", "optimal", "failed"]
    solves.limit = 3
    table = syn.beam_table(PENCIL, {"theta": [-10, 5, 10, 15]}, folder=tmp_path, progress=True)
    assert [beam.status for beam in table] == ["optimal"] * 4
    assert "4 of 4 beams" in capsys.readouterr().err


def test_an_executor_gives_the_same_table_and_a_dead_one_keeps_it():
    grid = {"theta": [-10, 0, 10]}
    with ThreadPoolExecutor(2) as pool:
        table = syn.beam_table(PENCIL, grid, executor=pool)
    assert (table.weights == syn.beam_table(PENCIL, grid).weights).all()
    assert (table.weights[0] == syn.solve(PENCIL.replace(steer={"theta": -10})).weights).all()
    with ThreadPoolExecutor(1) as pool, pytest.MonkeyPatch.context() as patch:
        future = importlib.import_module("concurrent.futures").Future()
        future.cancel()
        patch.setattr(pool, "submit", lambda *_: future)
        with pytest.raises(syn.SolverError, match="0 of 3 beams are kept") as error:
            syn.beam_table(PENCIL, grid, executor=pool)
    assert [beam.status for beam in error.value.table] == ["failed"] * 3


def test_a_time_limit_is_for_each_beam_and_its_note_reaches_the_image():
    table = syn.beam_table(PENCIL, {"theta": [-10, 10]}, time_limit=1e-9)
    assert all(any("time limit" in note for note in beam.design.notes) for beam in table)
    assert "optimal" not in [beam.status for beam in table]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"thinning": syn.thinning()}, "another layout"),
        ({"constraints": [syn.gain(theta=10)]}, "fixed in direction"),
        ({"constraints": [syn.mask(syn.cone(radius=9), min_db=0)]}, "fixed in direction"),
        ({"constraints": [syn.gain(), syn.gain(theta=40)], "scan": syn.scan(9)}, "constraint 2"),
        ({"constraints": [syn.mesa(9, min_db=0), syn.shelf(5, max_db=-9)]}, "no beam is valid"),
    ],
)
def test_what_makes_no_table_is_refused(changes, words):
    with pytest.raises(syn.InputError, match=words):
        syn.beam_table(PENCIL.replace(**changes), {"theta": [0, 10]})
