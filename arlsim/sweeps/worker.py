"""Answer some cells of a study. This is what a worker runs."""

from __future__ import annotations

import contextlib
import time

from arlsim.errors import ArlsimError, quietly
from arlsim.query import CORE
from arlsim.simulation.supervision import supervised
from arlsim.sweeps.answers import DatasetAnswerer
from arlsim.sweeps.core_answers import CoreAnswerer
from arlsim.sweeps.pieces import Lookout, Splitter, TooLarge
from arlsim.sweeps.stopping import Stopped
from arlsim.sweeps.tasks import Outcome, Task, failed_blocks
from arlsim.versions import __version__


def run_task(task: Task, supervisor: Lookout | Splitter) -> Outcome:
    if task.version != __version__:
        raise ArlsimError(f"a worker has arlsim {__version__}, but the sweep was started with {task.version}")
    outcome, start = Outcome(), time.monotonic()
    with supervised(supervisor), quietly() as heard, contextlib.suppress(Stopped):
        answerer = (CoreAnswerer if task.question in CORE else DatasetAnswerer)(task, supervisor, heard)
        try:
            for count in answerer.steps():
                outcome.count += count
                if time.monotonic() > start + task.seconds:
                    break
        except TooLarge:
            outcome.too_large = True
    outcome.blocks = answerer.blocks() + failed_blocks(answerer.failures)
    if outcome.count < len(task.cells) and (group := task.groups.item(outcome.count)) in answerer.calibrated:
        outcome.calibrated = {group: answerer.calibrated[group]}
    outcome.seconds = time.monotonic() - start
    return outcome
