"""Imports point one way, and the recipes for printed tables use nothing that a user could not."""

import ast
from pathlib import Path
from types import ModuleType

import pytest

import arlsim

ROOT = Path(__file__).parents[1]
EXPERIMENTS = ROOT / "experiments" / "arlsim_experiments"

# From the top down. A part may import those of its own line and those below. "arlsim" is the public namespace.
LAYERS = [
    "__main__ cli",
    "arlsim_experiments",
    "arlsim __init__",
    "events hotelling intervention sequential vmask",
    "plots repetition",
    "sweeps",
    "design markov monitoring questions",
    "constants diagnosis estimation names query request results",
    "calibration cells",
    "engines",
    "exact simulation",
    "chains charts event_laws processes scenario source statistics target",
    "autocorrelation laws plan reading rectangles roots settings user",
    "blas checks definition errors files progress versions",
    "arlsim_kernels",
]
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer.split()}
# Minimax.events returns a dataset, and imports what builds one only when it is called.
UPWARDS = {("arlsim/charts/minimax.py", "results")}


def imported(path):
    """The dotted name of everything that a file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(name):
    package, _, rest = name.partition(".")
    inner = rest.partition(".")[0]
    return inner if package == "arlsim" and inner in DEPTH else package


def test_imports_point_downwards():
    parts = {path: path.relative_to(ROOT).parts[1].removesuffix(".py") for path in ROOT.glob("arlsim/**/*.py")}
    parts |= {path: path.relative_to(ROOT).parts[1] for path in ROOT.glob("*/arlsim_*/**/*.py")}
    assert set(parts.values()) == DEPTH.keys() - {"arlsim"}
    upwards = {
        (path.relative_to(ROOT).as_posix(), other)
        for path, part in parts.items()
        for other in map(part_of, imported(path))
        if other in DEPTH and DEPTH[other] < DEPTH[part]
    }
    assert upwards == UPWARDS


def is_public(name):
    value = arlsim
    for word in name.split(".")[1:]:
        if word.startswith("_") and word != "__version__":
            return False
        if isinstance(value, ModuleType) and word not in value.__all__:
            return False
        value = getattr(value, word)
    return True


@pytest.mark.parametrize("source", sorted(path.parent.name for path in EXPERIMENTS.glob("*/__init__.py")))
def test_recipes_use_public_names(source):
    used = set()
    for path in (EXPERIMENTS / source).glob("*.py"):
        used |= {name for name in imported(path) if name.partition(".")[0] in ("arlsim", "arlsim_kernels")}
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Attribute) and (text := ast.unparse(node)).startswith("al.") and "(" not in text:
                used.add("arlsim" + text.removeprefix("al"))
    assert used
    assert [name for name in used if name.startswith("arlsim_") or not is_public(name)] == []


def test_every_public_name_exists_and_is_documented():
    values = [getattr(arlsim, name) for name in arlsim.__all__ if name != "__version__"]
    for module in [value for value in values if isinstance(value, ModuleType)]:
        values += [getattr(module, name) for name in module.__all__]
    assert [value for value in values if not value.__doc__] == []
