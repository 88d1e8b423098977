"""One closed-form far field, written out in each pattern format."""

import numpy as np

from arraysynth.geometry.directions import from_angles

MOMENT = np.array([2, 0.6j, 1])
FREQUENCY = 299_792_458.0
"""One wavelength is a metre."""


def exact(directions, offset=(0, 0, 0)):
    """The field of a short dipole at `offset`, under the time factor exp(+jωt)."""
    across = MOMENT - (directions @ MOMENT)[..., None] * directions
    return across * np.exp(2j * np.pi * directions @ np.array(offset))[..., None]


def components(theta, phi, basis="spherical", offset=(0, 0, 0)):
    """Project the field on a basis, by the definitions of the unit vectors."""
    first, second = from_angles(theta + 90, phi), from_angles(90, phi + 90)
    if "ludwig" in basis:
        cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
        first, second = first * cos - second * sin, first * sin + second * cos
    if "circular" in basis:
        first, second = (first - 1j * second) / 2**0.5, (first + 1j * second) / 2**0.5
    field = exact(from_angles(theta, phi), offset)
    return np.array([field @ first.conj(), field @ second.conj()])


def parts(values):
    return " ".join(f"{value.real:.6e} {value.imag:.6e}" for value in values)


def axes(step):
    return range(0, 181, step), range(0, 361, step)


def ffd(step=15, offset=(0, 0, 0), gain=1):
    theta, phi = axes(step)
    head = f"0 180 {len(theta)}\n0 360 {len(phi)}\nFrequencies 1\nFrequency {FREQUENCY}\n"
    rows = (parts(gain * components(t, p, offset=offset)) for t in theta for p in phi)
    return head + "\n".join(rows) + "\n"


def phi_slowest(step, row):
    theta, phi = axes(step)
    return "".join(row(t, p) + "\n" for p in phi for t in theta)


def ffs(step=15):
    theta, phi = axes(step)
    return (
        "// CST Farfield Source File\n\n// Version:\n3.0\n// Data Type\nFarfield\n1 // count\n"
        f"0 0 0\n0 0 1\n1 0 0\n-1\n-1\n-1\n{FREQUENCY}\n \n{len(phi)} {len(theta)}\n"
    ) + phi_slowest(step, lambda t, p: f"{p} {t} {parts(components(t, p))}")


def ffe(step=15, frequency=FREQUENCY):
    theta, phi = axes(step)
    return (
        f"##File Type: Far Field\n** note\n#Frequency: {frequency}\n#Origin: (0.0E+00, 0, 0)\n"
        f"#No. of Theta Samples: {len(theta)}\n#No. of Phi Samples: {len(phi)}\n"
        '# "Theta" "Phi" "Re(Etheta)""Im(Etheta)" "Re(Ephi)" "Im(Ephi)"\n'
    ) + phi_slowest(step, lambda t, p: f"{t} {p} {parts(components(t, p))}")


def cst_text(step=15, basis="spherical", quantity="Abs(V   )", unit="V"):
    a, b = {"spherical": ("Theta", "Phi  "), "ludwig": ("Horiz", "Verti")}.get(
        basis, ("Left ", "Right")
    )
    level = {"V": np.abs, "": lambda e: abs(e) ** 2, "dBi": lambda e: 20 * np.log10(abs(e) + 1e-9)}

    def row(theta, phi):
        values = components(theta, phi, basis)[:: -1 if "circular" in basis else 1]
        cells = (f"{level[unit](e):.6e} {np.angle(e, deg=True):.4f}" for e in values)
        return f"{theta} {phi} 1 {' '.join(cells)} 1.0e+02"

    return (
        f"Theta [deg.]  Phi   [deg.]  {quantity}[{unit:6}] Abs({a})[{unit:6}] Phase({a})[deg.] "
        f"Abs({b})[{unit:6}] Phase({b})[deg.] Ax.Ratio[      ]\n{'-' * 80}\n"
    ) + phi_slowest(step, row)


def cut(step=15, icomp=1):
    basis = {1: "spherical", 2: "ludwig circular", 3: "ludwig"}[icomp]
    theta = range(-180, 181, step)
    return "".join(
        f"1 2 3 4 5 6 7\n-180 {step} {len(theta)} {p} {icomp} 1 2\n"
        + "".join(parts(components(t, p, basis)) + "\n" for t in theta)
        for p in range(0, 180, step)
    )


def table(step=15):
    return "Theta Phi Re(Etheta) Im(Etheta) Ephi_re Ephi_im\n" + phi_slowest(
        step, lambda t, p: f"{t} {p} {parts(components(t, p))}"
    )


WRITERS = {"ffd": ffd, "ffs": ffs, "ffe": ffe, "txt": cst_text, "cut": cut, "csv": table}
