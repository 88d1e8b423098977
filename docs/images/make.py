"""Draw the README's picture. Run it as `python docs/images/make.py`."""

from pathlib import Path

from matplotlib.figure import Figure

import arraysynth as syn

design = syn.solve(syn.example("sombrero-30"))

figure = Figure(figsize=(10, 3.7))
hat = figure.add_axes((-0.06, -0.2, 0.58, 1.6), projection="3d")
syn.plots.surface(design, ax=hat, radius=42, range_db=33)
hat.set_box_aspect((1, 1, 0.5), zoom=1.05)
hat.set_axis_off()
hat.set_title("")

cut = syn.plots.cut(design, ax=figure.add_axes((0.52, 0.23, 0.465, 0.68)), span=(-60, 60))
cut.set_ylim(-50, 4)
cut.set_title(f"{len(design.weights):,} elements: {design.status}, and inside the mask", size=11)

figure.savefig(Path(__file__).with_name("sombrero.png"), dpi=130, pil_kwargs={"optimize": True})
