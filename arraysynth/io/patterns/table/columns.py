"""The labels of a pattern table's columns, among them those of HFSS's and CST's reports.

A role is a component's prefix, or none for the total field, and then a part, such as "phase".
"""

from arraysynth.io.tables.labels import Heading, Vocabulary, by_word, neutral, word_set

_PARTS = {
    "real": "re real",
    "imag": "im imag",
    "magnitude": "mag magnitude abs amplitude",
    "phase": "phase ang arg",
}
_GAINS = "gain directivity gain_total dir_total realized_gain realized_gain_total total_gain"
_LABELS = by_word(
    theta="θ th",
    phi="φ ϕ",
    frequency="freq f",
    real="re",
    imag="im imaginary",
    magnitude="mag amp amplitude abs field level",
    phase="arg",
    power="",
    gain=_GAINS,
    **{
        f"e{component}_{role}": " ".join(
            f"{word}{field}{component} {field}{component}{word}"
            for word in words.split()
            for field in ("e", "re")
        )
        for component in ("theta", "phi")
        for role, words in _PARTS.items()
    },
)
_COMPONENTS = {
    "theta": "θ th",
    "phi": "φ ϕ ph",
    "l3x": "ludwig3x horiz",
    "l3y": "ludwig3y verti",
    "rhcp": "rhc rcp right",
    "lhcp": "lhc lcp left",
    "co": "copol copolar",
    "cross": "cx xp xpol xpolar crosspol crosspolar",
}
# HFSS's rETheta is r times Eθ, and not a real part.
_HFSS_FIELDS = {f"re{name}": f"field {name}" for name in _COMPONENTS} | {"retotal": "field"}
_WORDS = (
    by_word(
        **_COMPONENTS,
        real="re",
        imag="im imaginary",
        magnitude="mag amp ampl amplitude abs level",
        phase="pha phs ang angle cang arg",
        field="e efield voltage",
        gain="g dir directivity grlz",
        power="p pwr eirp",
        frequency="freq",
        db10="",
        db20="",
    )
    | _HFSS_FIELDS
    | {"dbnormalize": "db", "db10normalize": "db10", "db20normalize": "db20"}
    | neutral(
        "total tot realized realised system partial normalize normalized normalised norm relative "
        "rel measured meas simulated sim element pattern far farfield part component pol polar "
        "ludwig ludwig3 l3 in"
    )
)
# Each of these follows from the field, or has no bearing on it.
_EXTRAS = """ax axial ratio ar polarization polarisation circular spherical ludwig lhcp rhcp
    tilt sense value ellipticity xpd"""


def _infer(meanings: set[str], unit: str | None) -> Heading:
    meanings = {word for meaning in meanings for word in meaning.split()}
    components, parts = meanings & set(_COMPONENTS), meanings & set(_PARTS)
    quantities = meanings & {"field", "gain", "power"}
    logarithms = meanings & {"db", "db10", "db20"}
    if "frequency" in meanings:
        return Heading(role="frequency", unit=unit) if len(meanings) == 1 else Heading()
    if max(map(len, (components, parts, quantities, logarithms))) > 1:
        return Heading()
    is_power = bool(quantities - {"field"})
    if logarithms:
        # Each is the usual dB of one sort of quantity, and twice or half that of the other.
        usual = logarithms & {"db", "db10" if is_power else "db20"} or not quantities
        unit = "db" if usual else min(logarithms)
    is_level = unit not in (None, "deg", "rad", "linear")
    if components & {"theta", "phi"} and not (parts or quantities or is_level):
        return Heading(role=min(components), unit=unit)
    if not (components or parts or quantities or is_level):
        return Heading()
    part = min(parts, default="phase" if unit in ("deg", "rad") else "magnitude")
    if part == "phase":
        unit = None if unit == "linear" else unit
    elif is_power:
        if part == "imag":
            return Heading()
        # abs(GainTotal) is still a ratio of powers.
        part, unit = "gain", unit or ("linear" if parts - {"magnitude"} else None)
    component = min(components, default="")
    prefix = f"e{component}_" if component in ("theta", "phi") else component and f"{component}_"
    return Heading(role=prefix + part, unit=unit)


VOCABULARY = Vocabulary(_LABELS, _WORDS, _infer, word_set(_EXTRAS), traces=True)
