import casadi as ca
import numpy as np
import pytest
from helpers import PLAIN, largest_difference, single
from small_models import DIFFUSION, Integrator

import dmpc
from dmpc.algorithms.requests import Exchange
from dmpc.protocols.conversation import Conversation
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.solvers.base import Status
from dmpc.transcription.network import Network

BOTH = pytest.mark.parametrize("algorithm", ["central", "admm"])


def test_the_plant_is_integrated_as_one_system():
    result = dmpc.run({**DIFFUSION, "horizon": {"steps": 2, "dt": 0.25}, "duration": 1})
    exact = np.exp(-2 * np.array([0, 0.25, 0.5, 0.75, 1]))
    assert result.agents["a"]["x"] == pytest.approx(exact, abs=1e-7)
    assert result.cost == pytest.approx(0.25 * 2 * (exact[:-1] ** 2).sum(), abs=1e-7)


@BOTH
def test_the_loop_follows_the_riccati_feedback(algorithm):
    calls = []
    scenario = single(Integrator, initial={"x": 2}, duration=0.5)
    result = dmpc.run(scenario, algorithm=algorithm, progress=lambda *done: calls.append(done))
    gain = 2 / (1 + 5**0.5)
    states = 2 * (1 - gain) ** np.arange(6)
    assert result.status == "completed"
    assert result.agents["it"]["x"] == pytest.approx(states, abs=1e-6)
    assert result.cost == pytest.approx((1 + gain**2) * (states[:-1] ** 2).sum(), abs=1e-6)
    assert calls == [(step, 5) for step in range(1, 6)]


@pytest.mark.parametrize("options", [PLAIN, {"algorithm.tolerance": 1e-5}], ids=["plain", "second order"])
def test_admm_follows_the_central_loop_against_an_active_coupling(carts, options):
    """At the file's tolerance, second order leaves gaps that move the forces by 0.03."""
    admm, central = dmpc.run(carts, algorithm="admm", overrides=options), dmpc.run(carts, algorithm="central")
    assert largest_difference(admm.agents, central.agents) < 0.01
    gap = admm.agents["right"]["position"] - admm.agents["left"]["position"]
    assert gap.min() == pytest.approx(0.5, abs=2e-3)
    assert admm.max_violation == pytest.approx(max(0, 0.25 - gap.min() ** 2), abs=1e-12)


class Troubled(dmpc.Model):
    """Has no solution, or no value, while a plan's end lies within the trouble."""

    states = ("x",)
    inputs = ("u",)
    trouble: str = ""
    until: float = 7.5

    def step(self, x, u, t, dt):
        return {"x": x.x + u.u}

    def stage_cost(self, x, u, t):
        return (x.x - 3) ** 2 + u.u**2

    def constraints(self, x, u, t):
        return [u.u >= -0.25, u.u <= 0.25]

    def terminal_cost(self, x, t):
        return ca.sqrt(1 - 2 * self._now(t)) * x.x if self.trouble == "nan" else 0

    def terminal_constraints(self, x, t):
        return [x.x >= 100 * self._now(t)] if self.trouble == "infeasible" else []

    def _now(self, t):
        return (t > 5.5) * (t < self.until)


@BOTH
@pytest.mark.parametrize(("trouble", "status"), [("nan", "failed"), ("infeasible", "infeasible")])
def test_the_loop_rides_out_bad_steps_and_counts_them(algorithm, trouble, status):
    result = dmpc.run(single(Troubled, 4, 1, params={"trouble": trouble}, duration=25), algorithm=algorithm)
    assert result.status == "completed"
    assert (result.steps[status], result.steps["converged"]) == (2, 23)
    assert result.reason.startswith(f"2 of 25 steps ended as {status}")
    assert np.abs(result.agents["it"]["u"]).max() <= 0.25
    assert result.agents["it"]["x"][-1] == pytest.approx(3, abs=0.6)


@BOTH
@pytest.mark.parametrize(("trouble", "words"), [("nan", "no plan to fall back on"), ("infeasible", "still infeasible")])
def test_a_loop_that_never_recovers_fails(algorithm, trouble, words):
    result = dmpc.run(
        single(Troubled, 4, 1, params={"trouble": trouble, "until": 99}, duration=20), algorithm=algorithm
    )
    assert result.status == "failed"
    assert words in result.reason
    assert np.isfinite(result.agents["it"]["u"]).all()


def test_a_forecast_that_runs_out_ends_the_run_with_its_record_intact():
    class Forecast(Integrator):
        price: dmpc.Reference

        def preview(self, x, t):
            return {"price": np.interp(t, [0, 1.25], [0, 1], right=np.nan)}

    result = dmpc.run(single(Forecast, duration=1))
    assert (result.status, len(result.time)) == ("failed", 4)
    assert "Forecast.preview returns a value that is not finite" in result.reason


class Explosive(dmpc.Model):
    states = ("x",)

    def ode(self, x, u, t):
        """Infinite from t = 0.255 on, which plans that look only at whole intervals do not see."""
        return {"x": 100 * x.x**3 * (t > 0.25) * (t < 0.29)}


@pytest.mark.parametrize(("plant", "mend"), [({}, "does not run away"), ({"substeps": 100}, "plant.substeps")])
def test_a_plant_that_blows_up_ends_the_run_with_its_record_intact(plant, mend):
    scenario = single(Explosive, initial={"x": 1}, duration=1, plant=plant)
    result = dmpc.run(scenario, overrides={"horizon.integrator": "euler"})
    assert result.status == "failed"
    assert "the state of it stopped being finite at t = 0.2 s" in result.reason
    assert mend in result.reason
    assert result.agents["it"]["x"].tolist() == [1, 1, 1]


@BOTH
def test_a_nan_measurement_reaches_neither_neighbour_nor_motor(carts, algorithm):
    fleet = InProcessFleet(Network(dmpc.load(carts, algorithm=algorithm)))
    states = {"left": np.array([-1.0, 0]), "right": np.array([1.0, 0])}
    fleet.step(0, states)
    decisions = fleet.step(1, {**states, "left": np.array([np.nan, 0])})
    assert decisions["left"].report.status == Status.FAILED
    assert decisions["right"].report.status == Status.CONVERGED
    assert all(abs(decision.input[0]) <= 1 for decision in decisions.values())
    assert fleet.step(2, states)["left"].report.status == Status.CONVERGED


class Outbox(list):
    def send(self, *message):
        self.append(message)


def test_messages_may_come_early_reordered_and_twice():
    def program():
        first = yield Exchange({"peer": np.ones(2)})
        second = yield Exchange({"peer": np.ones(3)})
        return first["peer"][0], second["peer"][0]

    outbox = Outbox()
    conversation = Conversation(outbox)
    for step, iteration, value in [(5, 1, 20), (4, 0, -1), (5, 1, 20)]:
        conversation.receive("peer", step, iteration, np.array([value]))
    conversation.begin(5, program())
    assert conversation.advance() is None
    conversation.receive("peer", 5, 0, np.array([10]))
    assert conversation.advance() == (10, 20)
    assert [message[:3] for message in outbox] == [("peer", 5, 0), ("peer", 5, 1)]
    assert conversation.exchanged_floats == 5


def test_a_value_that_is_not_finite_is_never_sent():
    def program():
        yield Exchange({"peer": np.array([1, np.nan])})

    outbox = Outbox()
    conversation = Conversation(outbox)
    conversation.begin(0, program())
    with pytest.raises(FloatingPointError):
        conversation.advance()
    assert not outbox
