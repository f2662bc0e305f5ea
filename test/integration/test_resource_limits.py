"""Upper limits while stops, members, parameters and forecasts change, and while processes stall."""

import casadi as ca
import numpy as np
import pytest
from shared_limits import faulty, worst_excess

import dmpc
from dmpc.agent.share_limiter import ShareLimiter

MODES = ["lockstep", "realtime"]


class Load(dmpc.Model):
    inputs = ("p",)
    gain: float = 1.0
    floor: float = 0.0

    def stage_cost(self, x, u, t):
        return (u.p - 10) ** 2

    def constraints(self, x, u, t):
        return [u.p >= self.floor, u.p <= 10]

    def uses(self, x, u, t):
        return {"g": self.gain * u.p}


class Fixed(Load):
    base: float = 3.5

    def uses(self, x, u, t):
        return {"g": self.base}


class MustRun(Load):
    """It would rather rest."""

    least: dmpc.Reference
    before: float = 0.0
    after: float = 4.0

    def preview(self, x, t):
        return {"least": np.where(t < 4, self.before, self.after)}

    def stage_cost(self, x, u, t):
        return 100 * u.p

    def constraints(self, x, u, t):
        return [u.p >= self.least, u.p <= 10]


class Pump(dmpc.Model):
    """Its use is 0 / 0 at rest, from the time `since` on."""

    inputs = ("p", "q")
    since: float = -1.0

    def stage_cost(self, x, u, t):
        return (u.p - 1) ** 2 + (u.q - 1) ** 2

    def first_guess(self, x, t):
        return {"p": 1 + 0 * t, "q": 1 + 0 * t}

    def uses(self, x, u, t):
        return {"g": u.p**2 / (u.q + ca.if_else(t < self.since, 1, 0))}


def entry(model, **params):
    return {"model": model, "params": params}


def fleet(others=None, g=None, **keys):
    return {
        "horizon": {"steps": 3, "dt": 0.5},
        "duration": 7,
        "mode": "realtime",
        "agents": {"load": entry(Load), **(others or {})},
        "resources": {"g": {"at_most": 6} if g is None else g},
        **keys,
    }


def at_4(**change):
    return [{"at": 4, **change}]


# With what the load gets at the end.
CHANGES = {
    "stop rises": (fleet({"m": entry(MustRun)}), 2),
    "stop falls": (fleet({"m": entry(MustRun, before=4, after=0)}), 6),
    "join": (fleet(events=at_4(join={"f": entry(Fixed)})), 2.5),
    "supply leaves": (fleet({"f": entry(Fixed, base=-3.5)}, events=at_4(leave=["f"])), 6),
    "set": (fleet({"f": entry(Fixed, base=0)}, events=at_4(set={"f": {"base": 3.5}})), 2.5),
    "set lower": (fleet({"f": entry(Fixed)}, events=at_4(set={"*": {"base": 0}})), 6),
    "gain": (fleet(events=at_4(set={"load": {"gain": 2}})), 3),
    "join and set": (fleet(events=at_4(join={"f": entry(Fixed, base=0)}, set={"f": {"base": 3.5}})), 2.5),
    "rejoin": (
        fleet({"f": entry(Fixed, base=0)}, events=[{"at": 3.5, "leave": ["f"]}, *at_4(join={"f": entry(Fixed)})]),
        2.5,
    ),
}


@pytest.mark.parametrize("case", CHANGES)
def test_what_is_known_to_come_breaks_no_limit_and_costs_nothing_afterwards(case):
    scenario, left = CHANGES[case]
    assert worst_excess(scenario, **{"algorithm.max_iterations": 1})[0] <= 0
    result = dmpc.run(scenario)
    assert result.resources["g"]["total"].max() <= 6
    assert result.agents["load"]["p"][-1] == pytest.approx(left, abs=0.01)


@pytest.mark.parametrize("case", ["stop rises", "join", "set", "gain"])
def test_nor_under_faults(case):
    scenario, _ = CHANGES[case]
    agents = {**scenario["agents"], "survivor": entry(Load)}
    for seed in (1, 5):
        assert worst_excess({**scenario, "agents": agents}, **faulty(seed, [*scenario["agents"]] * 2, 7))[0] <= 0


@pytest.mark.parametrize(
    "scenario",
    [
        CHANGES["stop rises"][0],
        CHANGES["stop falls"][0],
        fleet({"m": entry(Fixed, base=0)}, events=at_4(set={"m": {"base": 3.5}})),
        fleet({"m": entry(Load, floor=4)}, events=at_4(set={"m": {"floor": 0}})),
    ],
    ids=["stop rises", "stop falls", "set", "stop is set"],
)
@pytest.mark.parametrize("kind", ["cut", "kill"])
def test_nor_for_an_agent_that_is_cut_off_or_killed(scenario, kind):
    network = {"outages": [{"at": 1, "seconds": 9, "agents": ["m"], "kind": kind}]}
    assert -0.01 < worst_excess(scenario, network=network)[0] <= 0


DIPS = [[0, 8], [1.1, 2], [1.4, 8], [2.1, 2]]


@pytest.mark.parametrize("iterations", [1, 200])
@pytest.mark.parametrize("mode", MODES)
def test_a_limit_that_dips_between_two_samples_is_kept(mode, iterations):
    result = dmpc.run(fleet(g={"at_most": DIPS}, mode=mode, duration=3, algorithm={"max_iterations": iterations}))
    assert result.resources["g"]["at_most"].tolist() == [8, 8, 2, 8, 2, 2]
    assert (result.resources["g"]["total"] <= [8, 8, 2, 8, 2, 2]).all()
    assert result.resources["g"]["total"][-1] == pytest.approx(2, abs=0.01)


def test_so_is_one_that_an_event_brings():
    result = dmpc.run(fleet(duration=3, events=[{"at": 1, "set": {"g": {"at_most": DIPS}}}]))
    assert (result.resources["g"]["total"][2:] <= [2, 8, 2, 2]).all()


@pytest.mark.parametrize("algorithm", ["central", "admm", "dual_decomposition"])
@pytest.mark.parametrize(
    ("limits", "totals"),
    [
        ({"at_most": DIPS}, [8, 8, 2, 8, 2, 2]),
        ({"at_least": [[0, 1], [1.1, 5], [1.4, 1], [2.5, 3]], "price": 100}, [1, 1, 5, 1, 1, 3]),
        ({"equal": DIPS}, [8, 8, 8, 8, 8, 2]),
        ({"at_least": [[0, 5], [1.1, 0]], "at_most": [[0, 8], [1.1, 2]]}, [8, 8, 8, 2, 2, 2]),
    ],
)
def test_plans_take_the_strictest_limit_in_an_interval_if_any_total_fits(algorithm, limits, totals):
    found = dmpc.solve(fleet(g=limits, mode="lockstep", horizon={"steps": 6, "dt": 0.5}), algorithm=algorithm)
    assert found.status == "converged"
    assert found.resources["g"]["total"] == pytest.approx(totals, abs=0.01)
    if "at_most" in limits:
        assert found.resources["g"]["at_most"].tolist() == totals


def test_a_change_on_a_sample_is_not_taken_early_by_rounding():
    keys = {"mode": "lockstep", "horizon": {"steps": 2, "dt": 0.1}, "duration": 0.5}
    result = dmpc.run(fleet(g={"at_most": [[0, 8], [0.3, 2]]}, **keys))
    assert result.resources["g"]["total"] == pytest.approx([8, 8, 8, 2, 2], abs=0.01)


def test_an_equality_that_changes_between_two_samples_is_not_missed_silently():
    result = dmpc.run(fleet(g={"equal": DIPS}, mode="lockstep", duration=2))
    assert "the resource 'g' was 6 outside its limit at t = 1 s" in result.reason


@pytest.mark.parametrize("where", ["tick", "grant"])
def test_a_process_that_is_held_up_gives_no_command_on_a_share_that_has_run_out(where, monkeypatch):
    """Only this agent's clock jumps, while it fits its command to its share."""
    limit = 6 if where == "tick" else [[0, 0], [2, 6]]  # then its first share comes with a grant, at t = 2 s
    loop = dmpc.ClosedLoop(fleet(g={"at_most": limit}))
    for _ in range(4):
        loop.step()
    node = loop._loop.nodes["load"]
    clock, command, within = node.controller._monotonic, node.command, ShareLimiter.within
    stalls, given = set(), []

    def slow(limiter, shares):
        if (where == "grant") == bool(clock() % 0.5):
            stalls.add(clock())
        return within(limiter, shares)

    def noted(values, state):
        given.append((clock() in stalls, values[0]))
        return command(values, state)

    node.controller._monotonic, node.command = lambda: clock() + 0.3 * (clock() in stalls), noted
    monkeypatch.setattr(ShareLimiter, "within", slow)
    loop.step()
    assert stalls
    assert not [power for late, power in given if late and power > 0]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("keys", [{}, {"g": {}, "events": at_4(set={"g": {"at_most": 6}})}], ids=["now", "later"])
def test_a_use_without_a_value_at_the_safe_stop_is_refused(mode, keys):
    with pytest.raises(dmpc.InputError, match=r"agents\.pump.*Pump\.uses .* 'g' at the safe stop .* let safe_stop"):
        dmpc.load(fleet({"pump": entry(Pump)}, mode=mode, **keys))


def test_unless_no_upper_limit_counts_on_it():
    dmpc.load(fleet({"pump": entry(Pump)}, g={"price": 1}))


@pytest.mark.parametrize("mode", MODES)
def test_one_that_loses_its_value_later_is_reported_then(mode):
    loop = dmpc.ClosedLoop(fleet({"pump": entry(Pump, since=3)}, mode=mode, duration=4.5))
    while not loop.finished:
        loop.step()
    result = loop.result()
    assert "Pump.uses has no finite value for 'g' at the safe stop of pump" in result.reason
    assert result.agents["load"]["p"][3] > 4
    assert result.agents["load"]["p"][-1] == 0
    if mode == "realtime":
        assert sum("Pump.uses has no finite value" in note for note in loop._loop.coordinator.notes) == 1


@pytest.mark.parametrize("mode", MODES)
def test_a_peak_that_nobody_can_shave_is_priced(mode):
    result = dmpc.run(fleet(g={"peak_price": 1}, agents={"f": entry(Fixed)}, mode=mode, duration=2))
    assert (result.status, result.steps["infeasible"]) == ("completed", 0)
    assert result.resources["g"]["price"][1:] == pytest.approx(1 / (3 * 0.5))


@pytest.mark.parametrize(("coordinator", "samples"), [(False, 14), (True, 4 + 10 + 14)])
def test_the_time_of_a_run_survives_a_restart_of_its_only_agent_unless_nobody_is_left_to_tell(coordinator, samples):
    """A new start gives ten samples of notice."""
    outage = {"at": 1, "seconds": 1, "agents": ["load"], "coordinator": coordinator, "kind": "kill"}
    loop = dmpc.ClosedLoop(fleet(network={"outages": [outage]}))
    for _ in range(samples - 2):
        loop.step()
    assert not loop.finished
    for _ in range(2):
        loop.step()
    assert loop.finished


def test_a_stop_between_two_ticks_keeps_to_the_bounds_of_its_own_sample():
    loop = dmpc.ClosedLoop(fleet({"m": entry(MustRun)}))
    for _ in range(7):  # to t = 3.5 s, when the plan for the higher bound is under way
        loop.step()
    controller = loop._loop.nodes["m"].controller
    assert controller.mpc.safe_stop(np.empty(0)).inputs == [4]
    controller.stop(loop._loop.channel.now)
    assert controller._input == [0]
