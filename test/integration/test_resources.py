"""Limits and costs on a sum over many agents."""

import csv

import casadi as ca
import numpy as np
import pytest
from helpers import command
from shared_limits import DT, Boiler, Case, Heater, Room, faulty, heaters, worst_excess

import dmpc
from dmpc.algorithms import ALGORITHMS

SOLVING = ("central", "admm", "sod", "dual_decomposition")


def assert_optimal(case, found, kilowatt=1.0, euro=1.0):
    cost, power, prices = case.by_hand()
    assert found.status == "converged"
    assert found.cost / euro == pytest.approx(cost, rel=1e-5)
    assert np.array([found.agents[f"room{at}"]["power"] for at in range(5)]) / kilowatt == pytest.approx(
        power, abs=2e-3
    )
    found_prices = {name: own["price"] * kilowatt / euro for name, own in found.resources.items()}
    assert case.by_hand(found_prices)[0] == pytest.approx(cost, rel=1e-5)
    # Optimal prices are not unique where no steam flows, in the last interval, or where intervals share a peak.
    unique = slice(2 if case.peak_price else 0, -1)
    for name, price in prices.items():
        assert found_prices[name][unique] == pytest.approx(price[unique], abs=0.02), name
    return prices


@pytest.mark.parametrize("algorithm", ["central", "admm", "dual_decomposition"])
@pytest.mark.parametrize(("seed", "kilowatt", "euro"), [(0, 1.0, 1.0), (1, 1e6, 1e-3), (2, 1e-3, 1e4)])
def test_the_optimum_and_the_prices_are_those_written_out_by_hand(algorithm, seed, kilowatt, euro):
    case = Case(seed)
    found = dmpc.solve(case.scenario(kilowatt, euro, algorithm={"name": algorithm, "tolerance": 1e-6}))
    prices = assert_optimal(case, found, kilowatt, euro)
    assert all(np.abs(price).max() > 2 for price in prices.values())  # so every resource binds


@pytest.mark.parametrize("algorithm", SOLVING)
def test_agents_may_have_couplings_too(algorithm):
    case = Case(1, walls=True)
    assert_optimal(case, dmpc.solve(case.scenario(1e3, 1.0, algorithm={"name": algorithm, "tolerance": 1e-6})), 1e3)


@pytest.mark.parametrize("algorithm", [name for name in ALGORITHMS if name not in SOLVING])
def test_the_other_methods_say_which_would(algorithm):
    with pytest.raises(dmpc.InputError, match=rf"resources\.grid: {algorithm} does not solve .* Use admm"):
        dmpc.load(heaters(), algorithm=algorithm)


@pytest.mark.parametrize("seed", range(9))
def test_no_fault_breaks_an_upper_limit(seed):
    names = [f"heater{at}" for at in range(4)]
    excess, load = worst_excess(heaters(), **faulty(seed, names, 6), **{"algorithm.max_iterations": 5})
    assert excess <= 0
    assert load > 0.15  # standing still would be safe too


@pytest.mark.parametrize("iterations", [1, 2])
@pytest.mark.parametrize("scenario", [heaters(), Case(1).scenario()], ids=["heaters", "rooms"])
def test_nor_do_iterations_that_are_cut_short(scenario, iterations):
    excess, _ = worst_excess(scenario, **{"algorithm.max_iterations": iterations})
    assert -1e-5 < excess <= 0


def test_a_limit_that_an_event_brings_binds_an_agent_that_is_cut_off():
    network = {"outages": [{"at": 0.75, "seconds": 9, "agents": ["heater0", "heater1"]}]}
    events = [{"at": 1, "set": {"grid": {"at_most": 2}}}]
    excess, _ = worst_excess(
        heaters(resources={"grid": {}}, events=events, duration=2, mode="realtime", network=network)
    )
    assert -0.1 < excess <= 0


def test_a_killed_agent_keeps_its_share_until_its_last_command_has_run_out():
    network = {"outages": [{"at": 1, "seconds": 9, "agents": ["heater0"], "kind": "kill"}]}
    keys = {"resources": {"grid": {"at_most": 3}}, "events": [], "duration": 3, "mode": "realtime", "network": network}
    scenario = heaters(**keys, groups={"heater": {"count": 2, "model": Heater, "params": {"target": 20}}})
    assert worst_excess(scenario)[0] <= 0
    survivor = dmpc.run(scenario).agents["heater1"]["power"]
    assert survivor[2:5].max() < 1.5
    assert survivor[-3:].min() > 2


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_the_closed_loop_costs_what_the_central_one_does(mode):
    central, admm = (dmpc.run(heaters(mode=mode), algorithm=name) for name in ("central", "admm"))
    assert admm.cost == pytest.approx(central.cost, rel=0.01)
    for name, found in admm.resources.items():
        assert found["price"][1:] == pytest.approx(central.resources[name]["price"][1:], abs=0.1)
    assert admm.resources["feeder"]["at_most"][[0, -1]].tolist() == [3.5, 2.5]


def test_iterations_do_not_grow_with_the_fleet():
    def iterations(copies):
        group = {"count": 4 * copies, "model": Heater, "params": {"phase": "=1.6 * (index % 4)"}}
        return dmpc.solve(
            heaters(groups={"heater": group}, resources={"grid": {"at_most": 5 * copies}}, events=[])
        ).iterations

    assert iterations(25) <= 1.5 * iterations(1)


def test_a_limit_is_changed_while_running():
    controller = dmpc.Controller(heaters(resources={"grid": {"at_most": 6}}, events=[]))
    states = {f"heater{at}": {"heat": 0.0} for at in range(4)}
    assert sum(own.inputs["power"] for own in controller.step(states).values()) > 5
    controller.set("grid", at_most=2)
    assert 1.5 < sum(own.inputs["power"] for own in controller.step(states).values()) < 2
    with pytest.raises(dmpc.InputError, match=r"unknown agent or resource 'grit'\. Did you mean 'grid'"):
        controller.set("grit", at_most=2)


@pytest.mark.parametrize("algorithm", ["central", "admm"])
@pytest.mark.parametrize("kilowatt", [1.0, 1e6])
def test_a_limit_that_cannot_be_met_is_named(algorithm, kilowatt):
    found = dmpc.solve(
        Case(0).scenario(kilowatt), algorithm=algorithm, overrides={"resources.steam.equal": -4 * kilowatt}
    )
    assert found.status == "infeasible"
    assert "the limit of the resource 'steam' cannot be met." in found.reason


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_a_loop_names_such_a_limit_and_recovers_from_it(mode):
    resources = {"grid": {"at_least": [[0, 20], [0.5, 0]], "at_most": [[0, 30], [0.5, 6]]}}
    result = dmpc.run(heaters(resources=resources, events=[], mode=mode, duration=2))
    assert "resource 'grid'" in result.reason
    assert result.steps["infeasible"] == 2
    assert result.steps["converged"] == 6
    central = dmpc.run(heaters(resources=resources, events=[], mode=mode, duration=2), algorithm="central")
    assert result.resources["grid"]["price"][2:] == pytest.approx(central.resources["grid"]["price"][2:], abs=0.1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"resources": {"grit": {"at_most": 1}}},
            "Heater.uses returns an unknown resource 'grid'. Did you mean 'grit'",
        ),
        ({"resources": {"grid": {}, "gas": {"at_most": 1}}}, "resources.gas: nobody uses it"),
        ({"resources": {"grid": {"agents": ["heater0", "heatr1"]}}}, "resources.grid.agents: unknown agent 'heatr1'"),
        ({"resources": {"grid": {"at_most": 1, "equal": 1}}}, "resources.grid: equal does not go with"),
        ({"resources": {"grid": {"at_most": [[0, 3], [2, 1]], "at_least": 2}}}, "above at_most at t = 2 s"),
        ({"resources": {"grid": {"at_most": [[2, 3], [1, 1]]}}}, "resources.grid.at_most: write a forecast as"),
        ({"resources": {"grid": {"at_most": [1, 2]}}}, r"resources.grid.at_most.0: expected a list such as"),
        ({"resources": {"grid": {"at_most": ".inf"}}}, "resources.grid.at_most: must be a finite number"),
        ({"resources": {"grid": {}, "heater0": {}}}, "resources.heater0: an agent has this name too"),
        ({"events": [{"at": 1, "set": {"grid": {"agents": []}}}]}, "events.0.set.grid.agents: unknown key"),
        ({"delay": 0.1}, "delay: resources cannot be kept under it"),
        ({"coordinator": False}, "coordinator: resources cannot do without one"),
        ({"algorithm": {"real_time": True}}, "algorithm.real_time: it does not go with resources"),
    ],
)
def test_bad_input_is_named(keys, words):
    with pytest.raises(dmpc.InputError, match=words):
        dmpc.load(heaters(**{"events": [], **keys}))


def test_a_fleet_with_no_states_at_all_runs_in_both_modes():
    agents = {"cheap": {"model": Boiler}, "dear": {"model": Boiler, "params": {"euro": 2}}}
    resources = {"steam": {"equal": -4}, "grid": {}}
    for mode in ("lockstep", "realtime"):
        keys = {"horizon": {"steps": 8, "dt": DT}, "duration": 2, "mode": mode}
        result = dmpc.run({**keys, "agents": agents, "resources": resources})
        # Their marginal costs, 1 + 0.8 a and 2 + 1.6 b, would meet beyond the cheap one's bound of 3.
        assert result.agents["cheap"]["output"] == pytest.approx(3, abs=0.01)
        assert result.agents["dear"]["output"] == pytest.approx(1, abs=0.01)
        assert result.resources["steam"]["price"] == pytest.approx(3.6, abs=0.02)


def test_a_coupling_follows_the_parameters_of_its_agents():
    scenario = Case(0, walls=True).scenario(duration=2, algorithm="central")
    changed = dmpc.run({**scenario, "events": [{"at": 0.5, "set": {"room1": {"leak": 0.9}}}]})
    spelled_out = {"room1": {"leak": 0.9}, "room0": {"conductance": 0.9}}
    assert changed.cost == pytest.approx(dmpc.run({**scenario, "events": [{"at": 0.5, "set": spelled_out}]}).cost)
    scenario["couplings"][0]["params"] = {"conductance": scenario["agents"]["room1"]["params"]["leak"]}
    pinned = dmpc.run({**scenario, "events": [{"at": 0.5, "set": {"room1": {"leak": 0.9}}}]})
    assert abs(pinned.cost - changed.cost) > 1e-3
    scenario["couplings"][1]["neighbor"] = "boiler"
    with pytest.raises(dmpc.InputError, match=r"couplings\.1\.params\.conductance: it comes from boiler"):
        dmpc.load(scenario)


@pytest.mark.parametrize("algorithm", ["central", "admm"])
def test_a_limit_whose_users_have_yet_to_come_is_not_called_met(algorithm):
    resources = {"grid": {}, "late": {"at_least": 1, "counts": "grid", "agents": ["newcomer"]}}
    events = [{"at": 1, "join": {"newcomer": {"model": Heater}}}]
    found = dmpc.solve(heaters(resources=resources, events=events), algorithm=algorithm)
    assert found.status == "infeasible"
    assert "the limit of the resource 'late' cannot be met" in found.reason


class Source(dmpc.Model):
    inputs = ("flow",)

    def stage_cost(self, x, u, t):
        return u.flow**2

    def constraints(self, x, u, t):
        return [u.flow >= 0, u.flow <= 1]


class Store(dmpc.Model):
    states = ("level",)
    inputs = ("flow",)

    def ode(self, x, u, t):
        return {"level": u.flow}

    def stage_cost(self, x, u, t):
        return (x.level - 3) ** 2 + u.flow**2


class Feed(dmpc.Coupling):
    def ode(self, own, other, t):
        return {"level": other.flow}


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_agent_with_no_states_may_be_coupled(algorithm):
    scenario = {
        "horizon": {"steps": 4, "dt": 0.5},
        "agents": {"source": {"model": Source}, "store": {"model": Store}},
        "couplings": [{"model": Feed, "agent": "store", "neighbor": "source"}],
    }
    found = dmpc.solve(scenario, algorithm=algorithm)
    opti = ca.Opti()
    source, store = opti.variable(4), opti.variable(4)
    opti.subject_to(opti.bounded(0, source, 1))
    error = ca.vertcat(0, ca.cumsum(0.5 * (source + store))) - 3
    ramps = ca.sum1(error[:-1] ** 2 + error[:-1] * error[1:] + error[1:] ** 2) / 3
    opti.minimize(0.5 * (ramps + ca.sumsqr(source) + ca.sumsqr(store)))
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    expected = opti.solve().value(source)
    assert expected[0] == pytest.approx(1)
    assert found.status == "converged"
    assert found.agents["source"]["flow"] == pytest.approx(expected, abs=0.01)


class Dawn(dmpc.Model):
    """It uses nothing in the first step's whole horizon, so its size cannot be known then."""

    inputs = ("curtailed",)
    kilowatt: float = 1.0

    def stage_cost(self, x, u, t):
        return u.curtailed**2

    def uses(self, x, u, t):
        return {"grid": (u.curtailed - 1) * ca.if_else(t > 1.2, 20 * self.kilowatt, 0)}


@pytest.mark.parametrize("kilowatt", [1e-4, 1e4])
def test_a_use_that_appears_later_is_priced_in_any_unit(kilowatt):
    keys = {"horizon": {"steps": 2, "dt": 0.5}, "duration": 3, "resources": {"grid": {"at_least": -8 * kilowatt}}}
    result = dmpc.run({**keys, "agents": {"sun": {"model": Dawn, "params": {"kilowatt": kilowatt}}}})
    assert result.steps["converged"] == 6
    assert result.agents["sun"]["curtailed"][3:] == pytest.approx(0.6, abs=1e-3)
    assert result.resources["grid"]["price"][3:] * kilowatt == pytest.approx(-2 * 0.6 / 20, rel=0.01)


class TwoWells(dmpc.Model):
    inputs = ("place",)
    side: float = 1.0

    def stage_cost(self, x, u, t):
        return (u.place**2 - 1) ** 2

    def first_guess(self, x, t):
        return {"place": 0.7 * self.side + 0 * t}


@pytest.mark.parametrize("side", [-1.0, 1.0])
def test_a_first_guess_picks_the_local_optimum(side):
    scenario = {"horizon": {"steps": 3, "dt": 1}, "agents": {"it": {"model": TwoWells, "params": {"side": side}}}}
    assert dmpc.solve(scenario, algorithm="central").agents["it"]["place"] == pytest.approx(side, abs=1e-6)


def test_a_model_may_have_the_new_names_for_its_own_ends():
    class Older(Room):
        uses: int = 3

        def first_guess(self):
            raise AssertionError

        def used(self):
            return self.uses

    agents = {"old": {"model": Older, "params": {"uses": 4}}, "new": {"model": Heater}}
    scenario = {"horizon": {"steps": 6, "dt": 0.25}, "agents": agents, "algorithm": "central"}
    free = dmpc.solve(scenario)
    limited = dmpc.solve({**scenario, "resources": {"grid": {"at_most": 1}}})
    assert limited.agents["old"]["power"] == pytest.approx(free.agents["old"]["power"], abs=1e-3)
    assert limited.agents["new"]["power"].max() < 1 < free.agents["new"]["power"].max()


def test_a_day_of_charging_is_recorded_and_plotted(tmp_path):
    finished = command("run", "charging", "--record", tmp_path / "day.mcap")
    assert finished.returncode == 0, finished.stderr
    assert "48 converged" in finished.stdout
    for verb, name in (("plot", "day.png"), ("export", "day.csv")):
        assert command(verb, tmp_path / "day.mcap", tmp_path / name).returncode == 0
    rows = list(csv.DictReader((tmp_path / "day.csv").read_text().splitlines()))[:-1]
    total, limit = (np.array([float(row[f"transformer.{part}"]) for row in rows]) for part in ("total", "at_most"))
    assert (total <= limit).all()
    assert (total > limit - 0.01).sum() >= 4
    assert "solar.curtailed" in rows[0]
