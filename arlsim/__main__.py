"""The ``arlsim`` program: the command line, in a process that is set up to start and end quickly."""

import gc
import sys
import threading


def program() -> int:
    # Imports make many objects that last to the end, and collecting among them takes a third of a short run.
    gc.disable()
    long_run = threading.Timer(2.0, gc.enable)
    long_run.daemon = True
    long_run.start()
    if not any(word.startswith("--scheduler") for word in sys.argv):
        # Where Dask is installed, xarray would load all of dask.array just to look at a type.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
    from arlsim.cli import main

    try:
        return main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    sys.exit(program())
