import codecs
from random import Random

import pytest

import dmpc
from dmpc.config.layouts import neighbor_pairs


def edited(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))
    return path


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("horizon:", "horizn:", "horizn: unknown key 'horizn'. Did you mean 'horizon'"),
        ("steps: 20, ", "", "horizon.steps: this key is missing"),
        ("steps: 20", "steps: 2.5", "horizon.steps: expected a whole number"),
        ("steps: 20", "steps: 1e9", "horizon.steps: must be at most 10000"),
        ("dt: 0.1", "dt: -1", "horizon.dt: must be above 0"),
        ("dt: 0.1", "dt: .nan", "horizon.dt: expected one number"),
        ("sample_time: 0.05", "sample_time: 0,05", "sample_time: .* Write decimals with a point"),
        ("sample_time: 0.05", "sample_time: 3", "sample_time: it is longer than the whole horizon"),
        ("version: 1", "version: 2", "version: .* Upgrade dmpc"),
        ("duration: 3", "duration: 3\nduration: 4", "line 5: the key 'duration' appears twice"),
        ("duration: 3", "duration: [3", r"line \d+: not valid YAML"),
        ("duration: 3", "duration: =2 * lenght", "duration: .*unknown name 'lenght'"),
        ("duration: 3", "duration: =__import__('os').getpid()", "duration: .*use only numbers"),
        ("duration: 3", "duration: =9 ** 9 ** 9", "duration: .* has no value"),
        ("name: admm", "name: adm", "algorithm.name: unknown algorithm 'adm'. Did you mean 'admm'"),
        ("tolerance:", "tolerence:", "algorithm.tolerence: unknown key"),
        ("carts.py:Cart", "carts.py:Kart", "agents.left.model: .*unknown class 'Kart'. Did you mean 'Cart'"),
        ("carts.py:Cart", "cart.py:Cart", "agents.left.model: cannot read the model file .*cart.py"),
        ("carts.py:Cart", "carts.py", "agents.left.model: .* file.py:Class"),
        ("carts.py:Cart", "zeppelin", "agents.left.model: unknown model 'zeppelin'"),
        ("carts.py:Cart", "carts.py:Spring", "agents.left.model: .* is not a dmpc.Model"),
        ("carts.py:Cart, params: {mass: 2}", "car", "agents.left: Car follows the scenario's route"),
        ("mass: 2", "mas: 2", "agents.left.params.mas: .* Did you mean 'mass'"),
        ("mass: 2", "mass: [1, 2]", "agents.left.params.mass: expected one number, not a list of 2"),
        ("{position: -1}", "{positon: -1}", "agents.left.initial.positon: unknown state"),
        ("{position: -1}", "{position: .inf}", "agents.left.initial.position: must be a finite number"),
        ("{position: -1}", "[1, 2, 3]", "agents.left.initial: expected 'key: value' pairs, not a list of 3"),
        ("neighbor: right", "neighbor: rihgt", "couplings.0.neighbor: unknown agent 'rihgt'. Did you mean 'right'"),
        ("neighbor: right", "neighbor: left", "couplings.0: 'left' is coupled to itself"),
        ("mode: lockstep", "route: nowhere.csv", "route: .*nowhere.csv: cannot read the file"),
    ],
)
def test_a_fault_is_named_by_file_key_and_mend(carts, old, new, words):
    with pytest.raises(dmpc.InputError, match=f"carts.yaml: {words}"):
        dmpc.load(edited(carts, old, new))


def test_a_syntax_error_in_a_model_file_names_its_line(carts):
    edited(carts.with_suffix(".py"), "class Spring(dmpc.Coupling):", "class Spring(dmpc.Coupling)")
    with pytest.raises(dmpc.InputError, match=r"carts.py, line 24"):
        dmpc.load(carts)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings_and_line_ends(carts, encoding):
    text = carts.read_text().replace("left", "Zürich").replace("\n", "\r\n")
    carts.write_bytes(codecs.encode(text, encoding))
    scenario = dmpc.load(carts)
    assert list(scenario.agents) == ["Zürich", "right"]
    assert scenario.agents["Zürich"].initial == (-1, 0)


@pytest.mark.parametrize("name", ["no", "1", "010", "robot-1", "1e3"])
def test_names_stay_as_written(carts, name):
    carts.write_text(carts.read_text().replace("left", name))
    assert list(dmpc.load(carts).agents) == [name, "right"]


def test_aliases_and_merges_work_but_cannot_explode(carts):
    edited(carts, "left:  {", "left: &cart {")
    assert dmpc.load(edited(carts, "right: {model: carts.py:Cart,", "right: {<<: *cart,")).agents["right"].initial == (
        1,
        0,
    )
    lines = ["a0: &a0 [1, 1]"] + [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    carts.write_text("\n".join(lines))
    with pytest.raises(dmpc.InputError, match="once aliases are expanded"):
        dmpc.load(carts)


def test_overrides_reach_any_key_and_leave_the_original_alone(carts):
    original = dmpc.load(carts)
    changes = {"horizon.steps": "7", "agents.right.params.mass": 4, "couplings.1.params.stiffness": 0.1}
    changed = dmpc.load(original, algorithm="central", overrides=changes)
    assert (changed.horizon.steps, changed.algorithm) == (7, "central")
    assert changed.agents["right"].model.parameters == {"mass": 4}
    assert changed.links[1].coupling.parameters == {"stiffness": 0.1}
    assert dmpc.load(original, overrides={"duration": 1}).horizon.steps == 20


def test_switching_algorithm_keeps_only_the_common_options(carts):
    edited(carts, "name: admm,", "name: admm, penalty: 3,")
    assert set(dmpc.load(carts, algorithm="central").algorithm_options) == {"tolerance", "max_iterations"}
    assert "penalty" in dmpc.load(carts, algorithm="admm").algorithm_options


def test_a_group_expands_with_formulas_and_exceptions():
    scenario = dmpc.load("platoon", agents=3, overrides={"constants.gap": 2, "agents.car1.params.max_speed": 2.5})
    models = [agent.model for agent in scenario.agents.values()]
    assert [model.kind.__name__ for model in models] == ["InertialLeadCar", "InertialCar", "InertialCar"]
    assert [(model.parameters["start"], model.parameters["max_speed"]) for model in models] == [
        (4, 3),
        (2, 2.5),
        (0, 3),
    ]
    assert [(link.agent, link.neighbor) for link in scenario.links] == [("car1", "car0"), ("car2", "car1")]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"agents": 0}, "at least 1"),
        ({"overrides": {"constants.sped": 1}}, "Did you mean 'speed'"),
        ({"overrides": {"constants.gap": 0.5}}, "below min_distance"),
        ({"overrides": {"groups.car.couplings.3.mutual": True}}, "a position in a list of 1"),
        ({"overrides": {"sample_time.x": 1}}, "holds a single value"),
    ],
)
def test_bad_overrides(changes, words):
    with pytest.raises(dmpc.InputError, match=words):
        dmpc.load("platoon", **changes)


@pytest.mark.parametrize(
    ("layout", "count", "pairs"),
    [
        ("chain", 5, 4),
        ("ring", 5, 5),
        ("ring", 2, 1),
        ("grid", 16, 24),
        ("grid", 5, 5),
        ("complete", 5, 10),
        ("grid", 1, 0),
    ],
)
def test_layout_sizes(layout, count, pairs):
    assert len({frozenset(pair) for pair in neighbor_pairs(layout, count, 3, Random(0))}) == pairs


@pytest.mark.parametrize("seed", range(10))
def test_a_random_layout_is_connected_with_the_asked_degree(seed):
    pairs = neighbor_pairs("random", 30, 2.2, Random(seed))
    reached = {0}
    for _ in pairs:
        reached |= {member for pair in pairs if reached & set(pair) for member in pair}
    assert (len(reached), len(set(pairs))) == (30, 33)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#" * 9_000_000, "larger than 8 MB"),
        ("a: " + "[" * 40 + "]" * 40, "nested more than 32 levels"),
        ("a: " + "[" * 5000, "nested more than 32 levels"),
        ("a: &a [*a]", "nested more than 32 levels"),
        ("horizon: {steps: 2, dt: 1}\ngroups: {a: {count: 10001, model: tank}}", "must be at most 10000"),
        ("horizon: {steps: 9000, dt: 1}\ngroups: {a: {count: 9000, model: tank}}", "more than 2,000,000 in all"),
        (
            "horizon: {steps: 2, dt: 1}\n"
            "groups: {a: {count: 9000, model: tank, layout: complete, couplings: [{model: pipe}]}}",
            "more than 100,000 couplings",
        ),
    ],
    ids=["size", "nesting", "deep nesting", "circular alias", "agents", "stages", "couplings"],
)
def test_the_limits(tmp_path, text, words):
    (tmp_path / "large.yaml").write_text(text)
    with pytest.raises(dmpc.InputError, match=f"large.yaml: .*{words}"):
        dmpc.load(tmp_path / "large.yaml")
