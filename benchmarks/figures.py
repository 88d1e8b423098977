"""What the suite's figures share."""

from pathlib import Path

from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def saved(figure: Figure, images: Path, name: str, description: str) -> str:
    """Write a figure, and return the Markdown that shows it."""
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.spines[["top", "right"]].set_visible(False)
    images.mkdir(parents=True, exist_ok=True)
    figure.savefig(images / f"bench-{name}.png", dpi=110)
    return f"![{description}]({images.name}/bench-{name}.png)"
