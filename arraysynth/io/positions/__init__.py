"""Element positions from files."""

from arraysynth.io.positions.files import positions

__all__ = ["positions"]
