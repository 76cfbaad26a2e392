"""Pictures of results. The module named after a question has its ``draw(result, figure)``."""

from __future__ import annotations

import importlib
import importlib.util
from pathlib import Path
from typing import TYPE_CHECKING

from arlsim.errors import ArgumentError, UnknownNameError
from arlsim.files import PathLike, check_writable, replacing
from arlsim.results import question_of

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg", "eps", "jpg")


def picture_format(path: PathLike) -> str:
    suffix = check_writable(path).suffix.lower().lstrip(".")
    if suffix not in FORMATS:
        raise UnknownNameError("picture format", suffix, FORMATS)
    return suffix


def plot(result: xr.Dataset, path: PathLike | None = None) -> Figure:
    """Draw a result in the way that suits its question, and save the figure if a path is given."""
    import matplotlib
    from matplotlib.figure import Figure

    question = str(question_of(result)["name"])
    if not question.isidentifier() or not importlib.util.find_spec(f"{__name__}.{question}"):
        raise ArgumentError(f"there is no picture for a result of {question}")
    # Labels come from users, and a dollar sign in one is not mathematics.
    with matplotlib.rc_context({"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3}):
        figure = Figure(figsize=(7.5, 4.5), layout="constrained")
        try:
            importlib.import_module(f"{__name__}.{question}").draw(result, figure)
        except KeyError as error:
            raise ArgumentError(f"the picture of {question} needs variables that were left out: {error}") from error
        if path is not None:
            suffix = picture_format(path)
            with replacing(Path(path)) as temporary:
                figure.savefig(temporary, format=suffix, dpi=130)
    return figure
