"""The `arraysynth` command."""

from arraysynth.cli.commands import app


def main() -> None:
    """Run the command line."""
    app(prog_name="arraysynth")
