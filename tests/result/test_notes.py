"""What a design says that its mask leaves out. Right values are from direct sums."""

import dense
import numpy as np
import pytest
from mask_samples import CYLINDER, GAIN

import arraysynth as syn


def test_a_region_that_a_line_shrinks_is_named():
    aside = syn.mask(syn.cone(40, 30, radius=22), max_db=-25, name="road")
    with pytest.warns(syn.DesignWarning, match=r"constraint 2 \(road\) counts only on the v = 0"):
        design = syn.solve(syn.Problem(syn.linear(12), [GAIN, aside]))
    assert "constraint 2 (road)" in str(design)
    # Centred on the cut, a cone spans no other u, so nothing is lost and nothing is said.
    assert not syn.solve(
        syn.Problem(syn.linear(12), [GAIN, syn.null(40, radius=5, max_db=-40)])
    ).notes


def test_a_lobe_that_no_ceiling_covers_is_reported_with_its_place_and_level(tmp_path):
    design = syn.solve(syn.Problem(constraints=[GAIN, syn.shelf(35, max_db=-20)], **CYLINDER))
    theta, phi = np.mgrid[90:180:0.25, -180:180:0.25]
    levels = dense.db(design.pattern(theta, phi))
    levels[dense.vector(theta, phi)[..., 0] > np.cos(np.radians(27))] = -99
    assert design.status == "optimal"
    assert f"sidelobe of {levels.max():.1f} dB at theta " in design.notes[0]
    syn.save_results(tmp_path, design, plots=False)
    assert "The mask leaves out" in (tmp_path / "report.json").read_text("utf-8")


def test_a_grating_lobe_past_the_shelf_is_reported():
    problem = syn.Problem(
        syn.linear(12, 0.7), [GAIN, syn.shelf(10, 40, max_db=-20)], steer={"theta": 30}
    )
    assert "sidelobe of 0.0 dB at theta -68.2" in syn.solve(problem).notes[0]


@pytest.mark.parametrize(
    "problem",
    [
        syn.Problem(syn.linear(16), [GAIN, syn.shelf(10, max_db=-25)], steer={"theta": 20}),
        syn.Problem(syn.linear(16), [GAIN, syn.gain(theta=12), syn.shelf(24, max_db=-12)]),
        syn.Problem(syn.linear(16), [syn.difference_beam(), syn.shelf(13, max_db=-20)]),
        syn.Problem(syn.linear(32), [syn.mesa(12, min_db=-1, max_db=0), syn.shelf(16, max_db=-15)]),
        syn.Problem(
            syn.points(
                syn.rectangular(0.5, shape=(6, 6)).positions
                + np.outer(np.sin(np.arange(36)), [0, 0, 0.003])
            ),
            [GAIN, syn.shelf(25, max_db=-18)],
        ),
    ],
)
def test_beams_and_their_mirror_images_are_not_reported_as_sidelobes(problem):
    assert not syn.solve(problem).notes


def test_a_lobe_in_the_transition_is_reported():
    design = syn.solve(
        syn.Problem(syn.rectangular(0.5, shape=(8, 8)), [GAIN, syn.shelf(40, max_db=-16)])
    )
    assert "sidelobe of -12." in design.notes[0]


def test_a_lobe_behind_a_single_arc_of_elements_is_reported():
    # The arc lies in one plane, but faces along it, so its back is no mirror image of its front.
    arc = syn.cylinder(1.6, 5, arc=90)
    problem = syn.Problem(arc, [syn.gain(), syn.shelf(44, max_db=-8)])
    weights = np.exp(-2j * np.pi * arc.positions[:, 2]) / 5
    behind = dense.vector(*np.mgrid[90:180.1:0.5, 0:360:1]).reshape(-1, 3)
    level_db = dense.db(dense.field(arc.positions, weights, behind)).max()
    assert f"sidelobe of {level_db:.1f} dB" in syn.check(problem, weights).notes[0]


def test_a_lobe_behind_unlike_elements_is_named():
    # The elements are alike in front. Behind, every other one is turned in phase.
    def pattern(sign):
        return syn.elements.function(
            lambda theta, phi: np.where(
                theta <= 90, 1, sign * np.abs(np.cos(np.radians(theta))) ** 0.1
            )
        )

    element = syn.elements.embedded([pattern(1), pattern(1j)] * 8)
    problem = syn.Problem(
        syn.linear(16, 0.7), [syn.gain(), syn.shelf(8, max_db=-20)], element=element
    )
    assert any("Rings lie in front" in note for note in syn.solve(problem).notes)
