"""Element patterns from files. A new format is one module and one row of `formats.FORMATS`."""

from arraysynth.io.patterns.files import embedded_files, pattern_file

__all__ = ["embedded_files", "pattern_file"]
