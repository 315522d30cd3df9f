"""`edgesched inspect`: show how a log is understood."""

from edgesched.cli.log_options import LogSource, with_log_options
from edgesched.cli.output import Json, say


@with_log_options
def command(log: LogSource, json: Json = False) -> None:
    """Show what is understood of a log, and what is skipped and why.

    Example: edgesched inspect greenhouse.csv --column temperature
    """
    say(log.read().summary())
