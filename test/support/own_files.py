"""Three unlike carts in a chain, each with a model file of its own, and a folder for each host."""

import json

from dmpc.config.loading import read_scenario
from dmpc.config.outlines import Holding
from dmpc.fleet.absence import within_run
from dmpc.fleet.outlining import agent_outlines, class_outlines

MODEL = """import dmpc


class {name}(dmpc.Model):
    states = {states}
    inputs = ("{input}",)
    target: float = {target}

    def ode(self, x, u, t):
        return {{"position": x.speed, "speed": {gain} * u.{input}{more}}}

    def stage_cost(self, x, u, t):
        return (x.position - self.target) ** 2 + 0.3 * x.speed**2 + 0.1 * (u.{input} - 0.1) ** 2

    def constraints(self, x, u, t):
        return [u.{input} >= -2, u.{input} <= 2]

    def initial_state(self):
        return {{"position": {start}}}
"""
COUPLING = """import dmpc


class {name}(dmpc.Coupling):
    stiffness: float = 0.2

    def ode(self, own, other, t):
        return {{"speed": self.stiffness * (other.position - own.position)}}

    def constraints(self, own, other, t):
        return [dmpc.soft(other.position - own.position >= 0.5, 10.0)]
"""
_PLAIN = {"states": ("position", "speed"), "more": ""}
FILES = {
    "light.py": MODEL.format(name="Light", input="force", gain=2, start=-1.5, target=-0.5, **_PLAIN),
    "heavy.py": MODEL.format(name="Heavy", input="thrust", gain=0.5, start=0.3, target=0.0, **_PLAIN),
    "warm.py": MODEL.format(
        name="Warm",
        input="current",
        gain=1,
        start=2.0,
        target=1.0,
        states=("heat", "speed", "position"),
        more=', "heat": u.current - x.heat',
    ),
    "spring.py": COUPLING.format(name="Spring"),
    "rope.py": COUPLING.format(name="Rope"),
}
HELD = {
    "front": ["light.py", "spring.py"],
    "middle": ["heavy.py", "spring.py", "rope.py"],
    "back": ["warm.py", "rope.py"],
    "base": [],
    "world": list(FILES),
}
AGENTS = {"front": ["a"], "middle": ["b"], "back": ["c"]}
KEYS = {
    "horizon": {"steps": 10, "dt": 0.2},
    "duration": 2,
    "agents": {"a": {"model": "light.py:Light"}, "b": {"model": "heavy.py:Heavy"}, "c": {"model": "warm.py:Warm"}},
    "couplings": [
        {"model": "spring.py:Spring", "agent": "a", "neighbor": "b"},
        {"model": "rope.py:Rope", "agent": "b", "neighbor": "c"},
    ],
    "hosts": {
        **{host: {"agents": agents} for host, agents in AGENTS.items()},
        "base": {"coordinator": True, "visualizer": True},
        "world": {"simulator": True},
    },
}


def spread(folder, **keys):
    """Return each host's scenario file."""
    for host, files in HELD.items():
        (folder / host).mkdir()
        (folder / host / "fleet.yaml").write_text(json.dumps({**KEYS, **keys}))
        for name in files:
            (folder / host / name).write_text(FILES[name])
    return {host: folder / host / "fleet.yaml" for host in HELD}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def outlined(paths, host, **options):
    """The host's scenario, once it has heard from one that has every file."""
    whole = within_run(read_scenario(paths["world"], **options))
    starts = {(start.name, start.model): start for start in agent_outlines(whole, whole.everyone)}
    holding = Holding(host=host, classes=class_outlines(whole), starts=starts)
    return read_scenario(paths[host], holding=holding, **options)
