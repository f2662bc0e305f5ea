"""The user's modules that a model file imports are part of the model."""

import hashlib
import importlib
import os
import sys

import pytest
import yaml

import dmpc
from dmpc.config.model_files import source_digest
from dmpc_nodes.common.fleet_tag import fleet_tag

MODEL = """\
import dmpc
{top}


class Mine(dmpc.Model):
    states = ("x",)
    inputs = ("u",)

    def step(self, x, u, t, dt):
        {inside}
        return {{"x": {value}}}

    def stage_cost(self, x, u, t):
        return u.u**2
"""
SCENARIO = "version: 1\nhorizon: {steps: 1, dt: 1}\nagents: {it: {model: model.py:Mine}}\n"


def model(top="", inside="", value="GAIN"):
    return MODEL.format(top=top, inside=inside, value=value)


# In each, the number stands as @.
LAYOUTS = {
    "beside": {"model.py": model("from gains import GAIN"), "gains.py": "GAIN = @"},
    "through another": {
        "model.py": model("import first", value="first.GAIN"),
        "first.py": "from gains import *",
        "gains.py": "GAIN = @",
    },
    "in a circle": {
        "model.py": model("from first import GAIN"),
        "first.py": "import gains\nGAIN = gains.GAIN",
        "gains.py": "import first\nGAIN = @",
    },
    "package": {
        "model.py": model("import parts.motor", value="parts.motor.GAIN"),
        "parts/__init__.py": "",
        "parts/motor/__init__.py": "from ..gains import GAIN",
        "parts/gains.py": "GAIN = @",
    },
    "plain folder": {"model.py": model("from parts import gains", value="gains.GAIN"), "parts/gains.py": "GAIN = @"},
    "in a method": {"model.py": model(inside="from gains import GAIN"), "gains.py": "GAIN = @"},
    "by name": {
        "model.py": model("import importlib\nGAIN = importlib.import_module('gains').GAIN"),
        "gains.py": "GAIN = @",
    },
    "added to the path": {
        "model.py": model(
            "import os, sys\nsys.path.append(os.path.dirname(__file__) + '/../lib')\nfrom gains import *"
        ),
        "../lib/gains.py": "GAIN = @",
    },
    "the class itself": {
        "model.py": "from base import Mine",
        "base.py": "from __future__ import annotations\n"
        + model("Number = float", value="self.gain")
        + "\n    gain: Number = @",
    },
    "a class that the model file changes": {
        "model.py": "from base import Mine\nMine._gain = @",
        "base.py": model(value="self._gain"),
    },
}


def write(root, files, number=1):
    folder = root / "robot"
    for name, text in {**files, "scenario.yaml": SCENARIO}.items():
        path = (folder / name).resolve()
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text.replace("@", str(number)))
        os.utime(path, (1e9, 1e9))  # as after an edit within the same second
    return folder / "scenario.yaml"


def gain(scenario):
    return dmpc.solve(scenario, algorithm="central").agents["it"]["x"][-1]


def kind(scenario):
    return dmpc.load(scenario).agents["it"].model.kind


@pytest.fixture(autouse=True)
def with_bytecode(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)


@pytest.mark.parametrize("files", LAYOUTS.values(), ids=LAYOUTS)
def test_an_edit_counts_from_the_next_load(tmp_path, files):
    path = write(tmp_path, files, 1)
    before = dmpc.load(path)
    assert kind(path) is before.agents["it"].model.kind
    assert gain(path) == pytest.approx(1)
    after = dmpc.load(write(tmp_path, files, 2))
    assert gain(path) == pytest.approx(2)
    assert before.digest != after.digest


@pytest.mark.parametrize("files", LAYOUTS.values(), ids=LAYOUTS)
def test_folders_do_not_mix_and_only_equal_copies_make_a_fleet(tmp_path, files):
    paths = [write(tmp_path / name, files, number) for name, number in (("a", 1), ("b", 2), ("c", 1))]
    assert list(map(gain, paths)) == pytest.approx([1, 2, 1])
    loaded = [dmpc.load(path, algorithm="central") for path in paths]  # which reads other agents' models
    assert fleet_tag(loaded[0]) == fleet_tag(loaded[2]) != fleet_tag(loaded[1])


def test_a_module_of_the_calling_program_is_left_alone(tmp_path, monkeypatch):
    (tmp_path / "gains.py").write_text("GAIN = 7")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "gains", raising=False)
    theirs = importlib.import_module("gains")
    path_before = sys.path[:]
    assert gain(write(tmp_path, LAYOUTS["beside"], 2)) == pytest.approx(2)
    assert sys.modules.pop("gains") is theirs
    assert sys.path == path_before


def test_a_helper_on_the_python_path_counts_and_an_installed_one_does_not(tmp_path, monkeypatch):
    for folder, name, counts in (("mine", "own_gains", True), ("site-packages", "their_gains", False)):
        files = {"model.py": model(f"from {name} import GAIN"), f"../../{folder}/{name}.py": "GAIN = @"}
        write(tmp_path / name, files)
        monkeypatch.syspath_prepend(tmp_path / folder)
        digests = {dmpc.load(write(tmp_path / name, files, number)).digest for number in (1, 2)}
        assert len(digests) == 1 + counts
    del sys.modules["their_gains"]


def test_a_library_keeps_the_folder_that_it_adds_to_the_path(tmp_path, monkeypatch):
    library = {"../site-packages/vendoring.py": "import sys\nsys.path.append(__file__ + '.vendor')\nGAIN = 1"}
    path = write(tmp_path, {"model.py": model("from vendoring import GAIN"), **library})
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    dmpc.load(path)
    assert sys.path[-1] == sys.modules.pop("vendoring").__file__ + ".vendor"


def test_a_file_without_helpers_has_the_digest_of_its_text(tmp_path):
    text = model("import json, numpy, yaml\nif __name__ == '__main__':\n    import demo", value="1")
    found = kind(write(tmp_path, {"model.py": text, "demo.py": "", "unused.py": ""}))
    assert source_digest(found) == hashlib.sha256(text.rstrip("\n").encode()).hexdigest()
    assert vars(sys.modules[found.__module__])["yaml"] is yaml


def test_the_digest_ignores_line_ends_and_what_else_was_loaded(tmp_path):
    files = {"model.py": model("from gains import GAIN"), "gains.py": "A = 1\nGAIN = 1\n"}
    other = {"gains.py": "A = 1\r\nGAIN = 1\r\n", "other.py": model("import gains, more", value="1"), "more.py": ""}
    crowded = write(tmp_path / "b", files | other)
    dmpc.load(crowded, overrides={"agents.it.model": "other.py:Mine"})
    assert dmpc.load(crowded).digest == dmpc.load(write(tmp_path / "a", files)).digest


def test_a_helper_that_appears_is_found(tmp_path):
    files = {"model.py": model("try:\n    from gains import GAIN\nexcept ImportError:\n    GAIN = 5")}
    assert gain(write(tmp_path, files)) == pytest.approx(5)
    assert gain(write(tmp_path, {**files, "gains.py": "GAIN = 2"})) == pytest.approx(2)


def test_a_pickle_finds_its_class_in_a_helper(tmp_path):
    top = "import pickle, gains\nGAIN = pickle.loads(b'cgains\\nTable\\n)R.').gain"
    assert gain(write(tmp_path, {"model.py": model(top), "gains.py": "class Table:\n    gain = 3"})) == pytest.approx(3)


@pytest.mark.parametrize(
    ("helper", "words"),
    [
        ("\nGAIN = (", r"gains.py, line 2: reading the model file"),
        ("\nGAIN = 1 / 0", r"gains.py, line 2: reading the model file: ZeroDivisionError"),
        ("import nowhere_to_be_found", r"gains.py, line 1: .*No module named 'nowhere_to_be_found'"),
        ("gain = 1", r"model.py, line 2: .*cannot import name 'GAIN' from 'gains'"),
    ],
)
def test_a_fault_in_a_helper_is_named_and_can_be_mended(tmp_path, helper, words):
    with pytest.raises(dmpc.InputError, match=words):
        dmpc.load(write(tmp_path, {**LAYOUTS["beside"], "gains.py": helper}))
    assert gain(write(tmp_path, LAYOUTS["beside"], 4)) == pytest.approx(4)
