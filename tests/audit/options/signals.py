"""The options of signals: filters, ranges of frequencies, noise and measured interference."""

import numpy as np

from audit.cases import Code
from audit.options.arrays import FREQUENCY
from audit.options.draft import Option
from audit.oracle import ground, swept


def _filters(d, rate, **keys):
    """Give enough taps to delay each element to the beam, and a few to shape it."""
    ahead = np.abs(d.layout.positions @ ground.direction_of(d.table.get("steer", {}))).max()
    taps = min(int(2 * ahead * rate) + d.pick(3, 5, 6), 14)
    keys |= {"taps": taps, "sample_rate": rate * FREQUENCY, "ripple_db": d.pick(0.1, 0.5, 1.5)}
    return {"filters": keys}


def _white_noise_gain(d):
    item = {"kind": "white_noise_gain", **d.frequencies()}
    plain_db = -swept.noise_excess_db(d.antenna, item | {"min_db": 0}, d.plain_weights + 1e-9)
    return [item | {"min_db": round(max(plain_db, -20) - d.pick(0.1, 0.7, 2, 8), 1)}]


def _jammer(d):
    """Return the source of the signals of a strong wave from beside the beam."""
    phases = (2 * np.pi * d.layout.positions @ d.aside()).round(4).tolist()
    return f"{d.pick(3, 100)} * np.exp(1j * np.array({phases}))"


def _output_power(d, key, source):
    item = {"kind": "output_power"} | d.pick({}, {"loading": d.pick(0.1, 10)})
    in_parts = {key: Code(f"np.real({source})"), "imag": Code(f"np.imag({source})")}
    return item | d.pick({key: Code(source)}, in_parts)


def covariance(d):
    jammer = _jammer(d)
    matrix = f"np.eye({d.size}) + np.outer({jammer}, np.conj({jammer}))"
    return _output_power(d, "covariance", f"{d.pick(1, 1, 1e-9)} * ({matrix})")


def snapshots(d):
    count = 3 * d.size + 1
    noise = f"np.random.default_rng({d.count(0, 99)}).normal(size=({count}, {d.size}, 2)) @ [1, 1j]"
    signals = f"({noise} + np.outer(np.exp(1j * np.arange({count}) ** 2), {_jammer(d)}))"
    return _output_power(d, "snapshots", signals + d.pick("", ".T"))


OPTIONS = [
    Option(
        "filters",
        0.55,
        {
            "none": {},
            "real": lambda d: _filters(d, d.pick(2.7, 4)),
            "baseband": lambda d: _filters(d, d.pick(0.7, 1), carrier=d.pick(1, 1.02) * FREQUENCY),
        },
        slow=("real", "baseband"),
    ),
    Option(
        "frequencies",
        0.7,
        dict.fromkeys(["band", "within", "outside"]),
        None,
        slow=("within", "outside"),
    ),
    Option("noise", 0.88, {"none": [], "white_noise_gain": _white_noise_gain}, "constraints"),
]
