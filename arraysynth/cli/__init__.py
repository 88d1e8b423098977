"""The `arraysynth` command."""

from arraysynth.cli.commands import app
from arraysynth.cli.sweep import sweep_command

app.command("sweep")(sweep_command)


def main() -> None:
    """Run the command line."""
    app(prog_name="arraysynth")
