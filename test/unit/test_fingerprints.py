"""Which versions of a coupling, or of an installed model, two hosts take for the same."""

import importlib
import sys

import numpy as np
import pytest

from dmpc.config.loading import read_scenario
from dmpc.config.model_files import source_digest
from dmpc.fleet.outlining import shared_digest
from dmpc.models.rovers import Rover

COUPLING = """import dmpc
from casadi import *


class Pull(dmpc.Coupling):
    k: float = {default}

    def stage_cost(self, own, other, t):
        x, y, k = own.x, other.x, self.k
        return {formula}

    def terminal_cost(self, own, other, t):
        return other.x
"""


@pytest.fixture
def digest(tmp_path_factory):
    def of(formula, default=0.0, params=None, **keys):
        path = tmp_path_factory.mktemp("host") / "fleet.yaml"
        path.with_name("pull.py").write_text(COUPLING.format(formula=formula, default=default))
        path.write_text("{horizon: {steps: 5, dt: 0.1}, agents: {a: {model: rover}, b: {model: rover}}}")
        coupling = {"model": "pull.py:Pull", "agent": "a", "neighbor": "b", "params": params or {}}
        return shared_digest(read_scenario(path, overrides={"couplings": [coupling], **keys}))

    return of


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("2e-12 * (x - y)", "9e-12 * (x - y)"),
        ("2e-12 * (x - y)", "2e-11 * (x - y)"),
        ("2e-12 * (x - y)", "0"),
        ("0.2 * (x - y)", "0.200001 * (x - y)"),
        ("if_else(t > 120, 2, 1) * (x - y)", "x - y"),
        ("if_else(t > 3000, 2, 1) * (x - y)", "if_else(t > 3600, 2, 1) * (x - y)"),
        ("fmin(x - y, 2e5)", "fmin(x - y, 3e5)"),
        ("exp(x) + y", "exp(x) + 1.001 * y"),
        ("log(1 + exp(10 * x))", "fmax(10 * x, 0) + log1p(exp(-fabs(10 * x)))"),  # the first overflows
    ],
)
def test_couplings_that_differ(digest, one, other):
    assert digest(one) != digest(other)


@pytest.mark.parametrize(
    "keys", [{"events": [{"at": 1, "set": {"a": {"k": 2}}}]}, {"params": {"k": 0}}], ids=["event", "request"]
)
def test_a_sign_that_shows_only_once_a_parameter_is_set(digest, keys):
    assert digest("k * (x - y)", **keys) != digest("k * (y - x)", **keys)
    assert digest("k * (x - y)", **keys) == digest("-(y * k - k * x)", **keys)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("(x - y)**2", "x * x - 2 * x * y + y * y"),
        ("1 - cos(x - y)", "2 * sin((x - y) / 2)**2"),
        ("1e-9 * (1 - cos(x - y))", "2e-9 * sin((x - y) / 2)**2"),
        ("sin(x - y)", "sin(x) * cos(y) - cos(x) * sin(y)"),
        ("sqrt(x**2 + 1) - fabs(x)", "1 / (sqrt(x**2 + 1) + fabs(x))"),
        ("1 / (1 + exp(50 - t))", "(1 + tanh((t - 50) / 2)) / 2"),
        ("sin(2 * pi * 50 * t) * y", "y * sin(t * 50 * pi * 2)"),
        ("sin(0.3 * x * y) + sin(0.7 * t * t)", "sin(x * y * 0.3) + sin(t * t * 0.7)"),
        ("1e3 * (sin(x)**2 + cos(x)**2 - 1)", "0"),
        ("cos(pi / 2) * x", "0"),
        ("(x + 0.1234565) - x", "0.1234565"),
        ("(x + 0.1) - x", "0.1"),
        ("fmax(x - y, 0)", "(x - y + fabs(x - y)) / 2"),
        ("sqrt(x - y)", "(x - y)**0.5"),
    ],
)
def test_other_ways_of_writing_a_formula(digest, one, other):
    assert digest(one) == digest(other)


@pytest.mark.parametrize("k", [1.0, 0.1234565, 1e-12, 1e9])
def test_the_last_digits_of_another_machine(digest, k):
    formula = "k * (exp(-(x - y)**2) + sin(k * t / (1 + k)) + if_else(x > 0, 1, 0))"
    assert len({digest(formula, repr(float(k + off * np.spacing(k)))) for off in (-2, 0, 2)}) == 1


def test_every_platform_has_the_same_fingerprint(digest):
    """`make test-arm` and `make test-oldest` run this too. If it changes on all of them, raise PROTOCOL."""
    formula = "exp(-(x - y)**2) + atan2(x, y) * sin(k * t) + tanh(x) / sqrt(1 + y * y) + log(1 + x * x)**1.5"
    assert digest(formula, params={"k": 0.3}) == "4b15d0e775d4"


def test_a_parameter_that_only_one_version_has(digest):
    assert digest("k * (x - y)", 0.2) == digest("(x - y) / k", 5.0)


def test_an_installed_model_is_known_by_its_source(tmp_path_factory, monkeypatch):
    def installed(**changed):
        files = {
            "__init__": "",
            "kettle": "from .base import Base\nclass Kettle(Base): pass\n",
            "base": "import dmpc\nfrom pantry import physics\nclass Base(dmpc.Model): pass\n",
            "physics": "GAIN = 1\n",
            "unused": "",
        }
        folder = tmp_path_factory.mktemp("site-packages") / "pantry"
        folder.mkdir()
        for name, text in (files | changed).items():
            (folder / f"{name}.py").write_text(text)
        monkeypatch.syspath_prepend(folder.parent)
        try:
            return source_digest(importlib.import_module("pantry.kettle").Kettle)
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "pantry"]:
                del sys.modules[name]

    assert installed() == installed(unused="GAIN = 2\n") != installed(physics="GAIN = 2\n")
    assert installed() != installed(kettle="from .base import Base\nclass Kettle(Base): gain = 2\n")
    assert source_digest(Rover) == ""
