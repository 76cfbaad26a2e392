"""The group that holds every command."""

import click

from arlsim.versions import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def app() -> None:
    """Run lengths and design of control charts.

    \b
    arlsim arl ewma --lam 0.1 --limit 2.814 --shift 0,0.5,1
    arlsim calibrate mewma --p 4 --lam 0.1 --arl0 200
    arlsim arl ewma --help
    """
