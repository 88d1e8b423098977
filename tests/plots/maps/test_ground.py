import io

import ground_samples as ground
import matplotlib
import numpy as np
import pytest
from ground_samples import GEOSTATIONARY_KM, box

import arraysynth as syn
from arraysynth import earth

GEO = (170, 0, GEOSTATIONARY_KM)
SATELLITE = earth.satellite(*GEO)
ARRAY = syn.rectangular(2.5, shape=(6, 6))
STEER = earth.toward(SATELLITE, 180, 20)
WEIGHTS = np.exp(-2j * np.pi * ARRAY.positions @ STEER.vector)
NAME = "_$5 to $6 <x>"


@pytest.fixture(scope="module")
def design():
    land = earth.ground_polygon(SATELLITE, box(175, 15, -175, 25))
    return syn.check(syn.Problem(ARRAY, [syn.mask(land, min_db=31, name=NAME)]), WEIGHTS)


def line(ax, start):
    return next(item for item in ax.lines if item.get_label().startswith(start)).get_xydata()


@pytest.mark.parametrize("relative_to", [None, "peak", "isotropic"])
def test_a_contour_lies_where_the_direct_sum_has_its_level(ax, design, relative_to):
    gaps = np.linalg.norm(ARRAY.positions[:, None] - ARRAY.positions, axis=2)
    mean_power = (WEIGHTS.conj() @ np.sinc(2 * gaps) @ WEIGHTS).real
    zero_db = 10 * np.log10({None: 1, "peak": 36**2, "isotropic": mean_power}[relative_to])
    syn.plots.ground_contours(design, ax=ax, levels_db=[27 - zero_db], relative_to=relative_to)
    places = np.vstack(ax.collections[-1].allsegs[0])
    field = np.exp(2j * np.pi * ground.rays(GEO, *places.T) @ ARRAY.positions.T) @ WEIGHTS
    # Straight lines across cells of a fiftieth of a lobe.
    np.testing.assert_allclose(20 * np.log10(np.abs(field)), 27, atol=0.01)


def test_regions_and_outlines_run_on_across_the_antimeridian_and_names_stay_text(ax, design):
    route = {"type": "LineString", "coordinates": [[-170, 0], [-160, 5]]}
    before = dict(dict.items(matplotlib.rcParams))
    assert syn.plots.ground_contours(design, ax=ax, outlines=[route, box(170, 5, -178, 9)]) is ax
    assert dict(dict.items(matplotlib.rcParams)) == before
    floor = line(ax, "Floor")
    corners = [np.nanmin(floor, axis=0), np.nanmax(floor, axis=0)]
    np.testing.assert_allclose(corners, [[175, 15], [185, 25]])
    assert {190, 200, 170, 182} <= set(ax.lines[0].get_xdata())
    assert len(line(ax, "Worst")) == 1
    file = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(file, format="svg")
    assert "_$5 to $6 &lt;x&gt;" in file.getvalue()
    assert "−170" in file.getvalue()


def test_a_bare_pattern_needs_a_satellite_and_is_drawn_to_the_limb(ax):
    pattern = syn.Pattern(ARRAY, WEIGHTS)
    with pytest.raises(syn.InputError, match="names no satellites"):
        syn.plots.ground_contours(pattern, ax=ax)
    syn.plots.ground_contours(pattern, ax=ax, satellite=SATELLITE)
    np.testing.assert_allclose(ground.elevations(GEO, *line(ax, "Limb").T), 0, atol=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relative_to": "dBi"}, "'isotropic'"),
        ({"satellite": 170}, "satellite is of type int"),
        ({"levels_db": []}, "levels_db"),
        ({"latitude": (30, 10)}, "latitude"),
        ({"longitude": (-20, 0)}, "sees none of this map"),
        ({"outlines": [1, 2]}, "outlines"),
        ({"outlines": "no such.geojson"}, "no such file"),
    ],
)
def test_bad_options_are_named(ax, design, options, message):
    with pytest.raises(syn.InputError, match=message):
        syn.plots.ground_contours(design, ax=ax, **options)
