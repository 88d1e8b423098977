"""The columns of a position table: their labels, and their roles if there is no header."""

import numpy as np

from arraysynth.core.errors import require
from arraysynth.io.tables.flags import FLAG_WORDS, is_flag
from arraysynth.io.tables.labels import (
    Header,
    Heading,
    Vocabulary,
    axis_labels,
    by_word,
    neutral,
    word_set,
)
from arraysynth.io.tables.table import Table, counts_up

SET_COLUMNS = "Set columns to name each column, such as ['name', 'x', 'y', '-'], '-' to skip one."

_LABELS = by_word(
    x=axis_labels("x"),
    y=axis_labels("y"),
    z=axis_labels("z"),
    east="e easting",
    north="n northing",
    up="height altitude",
    u="",
    nx="normal_x",
    ny="normal_y",
    nz="normal_z",
    name="label source_name antenna_name ant_name element_name port_name",
    index="idx id no number element antenna ant mic sensor channel port source",
    file="file_name",
    dead="flag flagged flags failed bad broken disabled faulty is_dead is_flagged",
    alive="active enabled ok good on working used valid is_active",
    status="state",
)
_WORDS = (
    by_word(
        x="",
        y="",
        z="",
        east="e easting eastings ost rechtswert",
        north="northing northings nord hochwert",
        up="height h hgt ht alt altitude höhe hoehe hauteur altura высота 高度",
        elevation="elev el",
        normal="n norm nrm facing boresight pointing direction dir",
        ecef="ecf itrf itrs etrs geocentric",
        latitude="lat",
        longitude="lon long lng",
        radius="r rho ρ radial range distance dist",
        theta="θ zenith colatitude inclination polar",
        phi="φ ϕ",
        azimuth="az azi azim",
        bearing="",
        angle="ang",
    )
    | FLAG_WORDS
    | neutral(
        "element elem antenna ant mic microphone sensor pos position coord coordinate loc location "
        "offset centre center local enu rel relative in is unit vector axis wgs84 geodetic "
        "ellipsoidal above sea level asl amsl msl agl ground"
    )
)
# These describe an element or its signal path, but not where it is or which way it faces.
_EXTRAS = """rotation rot cable fibre fiber length len delay ns ps us gain phase amplitude amp
    magnitude mag weight weights taper real imag re im code attenuator attenuation loss power
    frequency freq diameter diam dish size width sensitivity mv pa pol polarisation polarization
    impedance ohm noise tsys sefd mount receiver rcu tpm smartbox adc dac input cal calibration"""
_COMBINED = {
    **{frozenset({"normal", axis}): f"n{axis}" for axis in "xyz"},
    **{frozenset({"ecef", axis}): f"ecef_{axis}" for axis in "xyz"},
    frozenset({"normal", "east"}): "nx",
    frozenset({"normal", "north"}): "ny",
    frozenset({"normal", "up"}): "nz",
    frozenset({"z", "up"}): "up",
    frozenset({"z", "elevation"}): "up",
    frozenset({"x", "east"}): "east",
    frozenset({"y", "north"}): "north",
    **{frozenset({"angle", a}): a for a in ("theta", "phi", "azimuth", "elevation", "bearing")},
}


def _infer(meanings: set[str], unit: str | None) -> Heading:
    role = min(meanings) if len(meanings) == 1 else _COMBINED.get(frozenset(meanings), "")
    return Heading() if role in ("normal", "ecef") else Heading(role=role, unit=unit)


VOCABULARY = Vocabulary(_LABELS, _WORDS, _infer, word_set(_EXTRAS))


def implied_header(table: Table) -> Header:
    """Return the only roles that the columns of a file with no header can have."""
    filled = [column for column in table.columns if any(column.cells)]
    numeric = [column for column in filled if column.is_numeric]
    words = [column for column in filled if column not in numeric]
    require(numeric, f"no column holds numbers throughout. {SET_COLUMNS}")
    if len(numeric) > 1 and len(table.rows) > 2:
        first, *others = (column.read().values for column in numeric)
        if counts_up(first) and any(np.ptp(other) > 0 for other in others):
            require(
                len(numeric) == 4,
                f"the first column counts up by 1, so it may be an index or x. {SET_COLUMNS}",
            )
            numeric = numeric[1:]
    require(
        len(numeric) <= 3 and len(words) <= 1 and not any(is_flag(c.cells[0]) for c in words),
        f"the file has {table.labels()}, so their meaning is open. {SET_COLUMNS}",
    )
    roles = dict(zip(numeric, "xyz", strict=False)) | dict.fromkeys(words, "name")
    return tuple(Heading(roles.get(c, ""), roles.get(c, "")) for c in table.columns)
