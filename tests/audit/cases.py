"""A case: a problem's table as plain data, and the text of the files that it names."""

import pprint
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np


@dataclass(frozen=True, repr=False)
class Code:
    """A Python expression that stands for a function or a long list, so that a case prints."""

    text: str

    def __repr__(self):
        return self.text


def evaluated(value):
    """Return the data with each `Code` replaced by its value."""
    if isinstance(value, Code):
        return eval(value.text, {"np": np, "cp": cp})
    if isinstance(value, dict):
        return {key: evaluated(item) for key, item in value.items()}
    return [evaluated(item) for item in value] if isinstance(value, list) else value


def rounded(value):
    """Return the data with Python's own numbers, short enough to read."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [rounded(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return float(f"{value:.7g}") + 0.0 if isinstance(value, float) else value


@dataclass(frozen=True)
class Case:
    """`choices` names the value drawn for each option. A `clash` is expected to be refused."""

    seed: int
    table: dict
    files: dict = field(default_factory=dict)
    choices: dict = field(default_factory=dict)
    is_clash: bool = False

    def script(self):
        """Return a program that solves the case."""
        lines = ["from pathlib import Path", "", "import cvxpy as cp", "import numpy as np", ""]
        lines += [
            "import arraysynth as syn",
            "import audit.driver  # Its kinds stand for a user's.",
            "",
        ]
        lines += [f"Path({name!r}).write_text({text!r})" for name, text in self.files.items()]
        lines.append(
            f"table = {pprint.pformat(self.table, width=92, compact=True, sort_dicts=False)}"
        )
        return "\n".join(
            [*lines, "design = syn.solve(syn.Problem(**table), starts=1)", "print(design)"]
        )
