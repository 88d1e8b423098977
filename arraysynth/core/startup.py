"""Ctrl-C while the `arraysynth` command is still importing its libraries.

Python imports the whole package before any of the command's own code runs, so the package imports
this module first. It does nothing unless the process is that command.
"""

import os
import signal
import sys

INTERRUPTED = 130
"""The exit code after Ctrl-C."""


def _is_the_command() -> bool:
    program = sys.argv[0] if sys.argv else ""
    if program == "-m":
        # While Python looks for a module, its name stands just before the module's arguments.
        return sys.orig_argv[-len(sys.argv)].removeprefix("-m") == "arraysynth"
    # pathlib would be one more import to wait for.
    name = program.replace("\\", "/").rpartition("/")[2].lower()
    return name in ("arraysynth", "arraysynth.exe")


def _leave(number: int, frame: object) -> None:
    # Nothing has been written yet. An exception would not do: compiled modules turn one that
    # comes during their import into an ImportError.
    os.write(2, b"interrupted\n")
    os._exit(INTERRUPTED)


def end_startup() -> None:
    """Let Ctrl-C raise `KeyboardInterrupt` again."""
    if signal.getsignal(signal.SIGINT) is _leave:
        signal.signal(signal.SIGINT, signal.default_int_handler)


if _is_the_command() and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
    signal.signal(signal.SIGINT, _leave)
