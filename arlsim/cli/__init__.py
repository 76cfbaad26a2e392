"""The command line. Each module of ``commands`` adds its commands to the group in ``app``."""

from __future__ import annotations

import _thread
import io
import os
import sys
import threading
import warnings
from collections.abc import Sequence
from typing import Any

import click

from arlsim.cli.app import app
from arlsim.definition import import_modules
from arlsim.errors import ArlsimError, ArlsimWarning


def _complain(kind: str, message: object) -> None:
    click.echo(f"arlsim: {kind}: {' '.join(str(message).split())}", err=True)


def _repeat_interrupt(unraisable: Any) -> None:
    """Python drops a Ctrl-C that lands in a destructor, and LLVM's objects have many."""
    if unraisable.exc_type is KeyboardInterrupt:
        threading.Timer(0.05, _thread.interrupt_main).start()
    else:
        sys.__unraisablehook__(unraisable)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 130 after Ctrl-C."""
    sys.unraisablehook = _repeat_interrupt
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    import_modules("arlsim.cli.commands")
    with warnings.catch_warnings():
        warnings.simplefilter("default", ArlsimWarning)
        warnings.showwarning = lambda message, *where, **more: _complain("warning", message)
        try:
            return app.main(arguments, "arlsim", standalone_mode=False) or 0
        except click.exceptions.NoArgsIsHelpError as error:
            click.echo(error.format_message())
            return 0
        except click.ClickException as error:
            _complain("error", error.format_message())
        except ArlsimError as error:
            _complain("error", error)
        except (click.Abort, KeyboardInterrupt):
            _complain("stopped", "interrupted")
            return 130
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
    return 2
