"""The labels of a weight table's columns."""

from arraysynth.io.tables.flags import FLAG_WORDS
from arraysynth.io.tables.labels import Heading, Vocabulary, axis_labels, by_word, neutral, word_set

_LABELS = by_word(
    x=axis_labels("x"),
    y=axis_labels("y"),
    z=axis_labels("z"),
    real="re i real_part re_w w_re real_w w_real weight_real weight_re",
    imag="im q imaginary imag_part imaginary_part im_w w_im imag_w w_imag weight_imag weight_im",
    magnitude="mag amp ampl amplitude abs abs_w w_abs voltage current level",
    weight="w weights taper coefficient coefficients excitation value",
    power="",
    gain="",
    phase="ph pha angle arg arg_w",
    name="label source source_name port port_name element_name",
    index="idx id n no number element",
    terminated="",
)
_WORDS = (
    by_word(
        x="east easting",
        y="north northing",
        z="up height",
        position="pos coord coordinate loc location",
        real="re inphase realteil",
        imag="im imaginary quadrature imaginärteil",
        magnitude="mag magn magnitudes amp ampl amplitude amplitudes abs absolute modulus voltage "
        "current betrag amplitud амплитуда 幅度 幅值",
        weight="w wt wgt weights weighting taper coefficient coefficients coeff coef excitation "
        "value level window shading apodization apodisation illumination gewicht",
        power="pwr pow leistung мощность 功率",
        gain="",
        attenuation="att atten attn attenuator dämpfung daempfung atténuation ослабление 衰减",
        phase="ph pha phs phases phasing angle ang arg argument phi φ ϕ psi ψ fase фаза 相位 "
        "phasenverschiebung",
    )
    | FLAG_WORDS
    | neutral(
        "element elem antenna ant channel port source feed input drive tx rx beam shift shifter "
        "setting part component complex normalised normalized norm relative rel applied total "
        "final optimal optimised optimized in of is taylor chebyshev dolph bayliss"
    )
)
# With `terminated`, these describe the load on a port that is not driven.
_EXTRAS = "resistance reactance impedance ohm rotation rot"
# Each of these yields to a more exact word beside it, as in "weight phase".
_VAGUE = "position", "weight"


def _infer(meanings: set[str], unit: str | None) -> Heading:
    if not meanings:
        by_unit = {"db": "gain", "dbm": "power", "deg": "phase", "rad": "phase"}
        return Heading(role=by_unit.get(unit or "", ""), unit=unit)
    if meanings == {"position"}:
        return Heading(role="x", unit=unit)
    exact = meanings.difference(_VAGUE) or meanings
    if len(exact) > 1 or ("position" in meanings and not exact <= set("xyz")):
        return Heading()
    return Heading(role=min(exact), unit=unit)


VOCABULARY = Vocabulary(_LABELS, _WORDS, _infer, word_set(_EXTRAS))
