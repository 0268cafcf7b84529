"""What we use beyond a dependency's public interface has a version ceiling, or a fallback."""

import ast
import importlib.util
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

from likelihoods import Days, Poisson

ROOT = Path(__file__).parents[2]
PACKAGES = ("calib", "likelihoods", "pricing")
PRIVATE = re.compile(r"\._[a-z]|^numba\.core|^pytensor\.link|^arviz_stats\.utils|^nutpie\.comp")


def imported_names():
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_every_import_is_declared_and_private_ones_have_a_ceiling():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = [*project["dependencies"], *project["optional-dependencies"]["cluster"]]
    declared = {re.match(r"[\w-]+", line)[0]: line for line in lines if ";" not in line}
    providers, private = packages_distributions(), set()
    for name in set(imported_names()):
        module = name.partition(".")[0]
        if module not in {*PACKAGES, *sys.stdlib_module_names}:
            dependency = providers.get(module, [module])[0].lower().replace("_", "-")
            assert ">=" in declared.get(dependency, ""), f"{name} has no floor in pyproject.toml"
            private |= {dependency} if PRIVATE.search(name) else set()
    assert {"numba", "pymc"} <= private
    assert [name for name in private if "<" not in declared[name]] == []


@pytest.mark.filterwarnings("ignore:Numba will use object mode")
def test_the_op_runs_on_a_pytensor_whose_private_hooks_have_moved(monkeypatch):
    import pytensor
    import pytensor.tensor as pt
    from pytensor.link.numba.dispatch import basic

    with monkeypatch.context() as moved:
        moved.delattr(basic, "register_funcify_default_op_cache_key")
        found = importlib.util.spec_from_file_location("op", ROOT / "calib/inference/op.py")
        found.loader.exec_module(op := importlib.util.module_from_spec(found))
    likelihood, rate = Poisson(1.0).likelihood(Days([0, 1, 2])), pt.dvector()
    data = likelihood.values, likelihood.design, likelihood.settings
    value = op.KernelOp(likelihood.kernel)(rate, *data)[0]
    assert pytensor.function([rate], value, mode="NUMBA")([300.0]) == likelihood([300.0])[0]
