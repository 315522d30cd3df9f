"""`edgesched study`: the paper's experiments."""

import typer

from edgesched.cli import study_cartpole, study_kalman, study_mdp

command = typer.Typer(
    help="Run the paper's experiments, and draw their figures.\n\nExample: edgesched study kalman -o figures",
    rich_markup_mode=None,
)
command.command("mdp")(study_mdp.command)
command.command("kalman")(study_kalman.command)
command.command("cartpole")(study_cartpole.command)
