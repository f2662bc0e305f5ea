"""The clique tree, and the direction and inertia that are found over it."""

from itertools import combinations
from random import Random

import casadi as ca
import networkx as nx
import numpy as np
import pytest

import dmpc
from dmpc.algorithms.al_pdip.clique_tree import clique_forest
from dmpc.algorithms.al_pdip.elimination import Elimination, Quadratic
from dmpc.algorithms.al_pdip.messages import Ending, Multipliers, Order, Pivots, Residuals, Slope, Survey
from dmpc.algorithms.al_pdip.root import Root
from dmpc.config.layouts import neighbor_pairs
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.transcription.network import Network

PAPERS_CLIQUES = [
    {1, 14, 15, 22},
    {14, 15, 16, 22, 27},
    {5, 21, 22},
    {15, 16, 19, 22, 27, 28, 29, 30},
    {6, 14, 16},
    {2, 28},
    {3, 27, 29},
    {7, 15, 29},
    {4, 8, 10, 15, 16, 28},
    {11, 15, 19, 29, 30},
    {12, 28},
    {9, 13, 17, 18, 19, 20, 22, 23, 24, 25, 26, 27, 28, 29, 30},
]
GRAPHS = {
    "chain": neighbor_pairs("chain", 7, 0, Random()),
    "ring": neighbor_pairs("ring", 8, 0, Random()),
    "grid": neighbor_pairs("grid", 12, 0, Random()),
    "complete": neighbor_pairs("complete", 4, 0, Random()),
    "paper": sorted({(b - 1, a - 1) for clique in PAPERS_CLIQUES for a, b in combinations(sorted(clique), 2)}),
}


def forest_of(graph):
    return clique_forest({str(node): [str(other) for other in graph[node]] for node in graph})


def depth(clique):
    return 1 + depth(clique.parent) if clique.parent else 0


def test_the_papers_graph_gives_its_twelve_cliques():
    found = [sorted(int(name) + 1 for name in clique.agents) for clique in forest_of(nx.Graph(GRAPHS["paper"]))]
    assert sorted(found) == sorted(map(sorted, PAPERS_CLIQUES))


@pytest.mark.parametrize("seed", range(20))
def test_any_graph_gives_a_clique_tree_for_each_part(seed):
    graph = nx.relabel_nodes(
        nx.gnp_random_graph(2 + seed, Random(seed).uniform(0.05, 0.4), seed), lambda node: str(node)
    )
    cliques = forest_of(graph)
    embedding = nx.compose_all([nx.complete_graph(clique.agents) for clique in cliques])
    assert nx.is_chordal(embedding)
    assert all(embedding.has_edge(*edge) for edge in graph.edges)
    assert {clique.agents for clique in cliques} == set(map(frozenset, nx.find_cliques(embedding)))
    # An agent enters the tree once only if the cliques that hold it are connected.
    assert sorted(name for clique in cliques for name in clique.members) == sorted(graph)
    assert sum(clique.parent is None for clique in cliques) == nx.number_connected_components(graph)


def test_the_root_keeps_the_tree_shallow():
    assert max(map(depth, forest_of(nx.path_graph(22)))) == 10
    assert max(map(depth, forest_of(nx.star_graph(9)))) == 1
    assert len(forest_of(nx.complete_graph(6))) == 1


def inertia_of(matrix):
    eigenvalues = np.linalg.eigvalsh(matrix)
    assert np.abs(eigenvalues).min() > 1e-9
    return (eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0


def saddle(hessian, rows):
    return np.block([[hessian, rows.T], [rows, np.zeros((len(rows), len(rows)))]])


@pytest.mark.parametrize("seed", range(10))
def test_rows_that_hold_private_unknowns_weakly_or_not_at_all_are_passed_up(seed):
    random = np.random.default_rng(seed)
    hessian, rows = random.normal(size=(10, 10)), random.normal(size=(5, 10))
    rows[0, 4:] *= 1e-7
    rows[1, 4:] = 2 * rows[2, 4:]
    problem = Quadratic(hessian + hessian.T, random.normal(size=10), rows, random.normal(size=5))
    child = Elimination(problem, shared=4)
    assert child.remainder.rows.shape == (2, 5)
    root = Elimination(Quadratic.unpacked(child.remainder.packed()), shared=0)
    found = np.concatenate(child.solution(np.concatenate(root.solution(np.empty(0)))))
    matrix = saddle(problem.hessian, rows)
    expected = np.linalg.solve(matrix, np.append(-problem.gradient, problem.target))
    # The pivot is fixed by the tree, so its condition enters the rounding error.
    assert np.abs(found - expected).max() <= 1e-12 * child.condition * np.abs(expected).max()
    assert tuple(np.add(child.inertia, root.inertia)) == inertia_of(matrix)


STEPS, BARRIER, PENALTY, PRICE = 3, 0.05, 0.1, 1e3
DAMPING = 1e-9  # of the steps of the inequalities' multipliers


class Cell(dmpc.Model):
    states = ("p", "v")
    inputs = ("f",)

    def step(self, x, u, t, dt):
        return {"p": x.p + 0.5 * ca.sin(x.v), "v": x.v + u.f + 0.2 * x.p * u.f}

    def stage_cost(self, x, u, t):
        return x.p**2 + 3 * ca.cos(2 * x.v) + 0.1 * u.f**2

    def constraints(self, x, u, t):
        return [u.f**2 + x.p <= 2]


class Touch(dmpc.Coupling):
    def step(self, own, other, t, dt):
        return {"v": 0.3 * ca.sin(other.p) + 0.1 * other.f}

    def constraints(self, own, other, t):
        return [own.p * other.v <= 0.3]


class Meet(dmpc.Coupling):
    def terminal_constraints(self, own, other, t):
        return [own.v == other.v]


def assembled_by_hand(pairs, starts):
    """The unknowns, the cost, and the equalities and inequalities, agent after agent."""
    unknown = [ca.SX.sym("unknown", STEPS, 3) for _ in starts]
    p, v = ([ca.vertcat(start[at], own[:, at]) for start, own in zip(starts, unknown, strict=True)] for at in (0, 1))
    f = [own[:, 2] for own in unknown]
    cost, equalities, inequalities = 0, [], []
    for i in range(len(starts)):
        others = [j for own, j in pairs if own == i]
        for k in range(STEPS):
            cost += p[i][k] ** 2 + 3 * ca.cos(2 * v[i][k]) + 0.1 * f[i][k] ** 2
            pushed = f[i][k] * (1 + 0.2 * p[i][k]) + sum(0.3 * ca.sin(p[j][k]) + 0.1 * f[j][k] for j in others)
            equalities += [p[i][k] + 0.5 * ca.sin(v[i][k]) - p[i][k + 1], v[i][k] + pushed - v[i][k + 1]]
        equalities += [v[i][-1] - v[j][-1] for own, j in (pairs[0], pairs[-1]) if own == i]
        inequalities += [f[i][k] ** 2 + p[i][k] - 2 for k in range(STEPS)]
        inequalities += [p[i][k] * v[j][k] - 0.3 for k in range(1, STEPS + 1) for j in others]
    return ca.vertcat(*map(ca.vec, unknown)), cost, ca.vertcat(*equalities), ca.vertcat(*inequalities)


@pytest.mark.parametrize(("regularization", "merges"), [(0.0, 0), (1000.0, 0), (0.0, 1)])
@pytest.mark.parametrize("graph", GRAPHS)
def test_direction_and_inertia_equal_those_of_the_assembled_system(graph, regularization, merges, monkeypatch):
    pairs, random, found = GRAPHS[graph], np.random.default_rng(0), []
    starts = random.uniform(-1, 1, (np.max(pairs) + 1, 2))
    links = [(Touch, *pair) for pair in pairs] + [(Meet, *pairs[0]), (Meet, *pairs[-1])]
    scenario = {
        "algorithm": "al_pdip",
        "horizon": {"steps": STEPS, "dt": 1},
        "agents": {f"c{i}": {"model": Cell, "initial": {"p": p, "v": v}} for i, (p, v) in enumerate(starts.tolist())},
        "couplings": [{"model": model, "agent": f"c{i}", "neighbor": f"c{j}"} for model, i, j in links],
    }

    def one_direction(root):
        host, factorize = root._host, (Order.FACTORIZE, Pivots, BARRIER, PENALTY, regularization, Multipliers.INNER)
        yield from host.ask(Order.SURVEY, Survey)
        yield from host.ask(Order.BEGIN, Residuals, PENALTY, 1.0, PRICE, BARRIER, False)
        for _ in range(merges * bool(host.front.children)):
            yield from host.ask(*factorize)
            yield from host.merge()
        found.append((yield from host.ask(*factorize)))
        yield from host.ask(Order.AIM, Slope)
        return (yield from host.finish(Ending.OUT_OF_ITERATIONS, 0))

    monkeypatch.setattr(Root, "solve", one_direction)
    fleet = InProcessFleet(Network(dmpc.load(scenario)))
    hosts = [controller.algorithm.host for controller in fleet.controllers.values() if controller.algorithm.host]
    by_name = {name: member for host in hosts for name, member in host.members.items()}
    members = [by_name[name] for name in scenario["agents"]]
    for member in members:
        member.warm_start = random.uniform(0.1, 1, member.terms.equalities + len(member.terms.hardness))
    fleet.step(0, dict(zip(scenario["agents"], starts, strict=True)))
    assert sum(host.merged for host in hosts) == merges * (graph != "complete")

    def gathered(what):
        parts = [getattr(member, what) for member in members]
        own = np.concatenate([part.unknown[: 3 * STEPS] for part in parts])
        return own, *(
            np.hstack([getattr(part, key) for part in parts]) for key in ("equality_multipliers", "gaps", "duals")
        )

    x, v, (slack, excess), (multiplier, _) = gathered("point")
    unknown, cost, g, h = assembled_by_hand(pairs, starts)
    # The iterate is scaled, so restate the problem in the units that the members have chosen.
    sizes = np.concatenate([member.sizes[: 3 * STEPS] for member in members])
    rows = [np.split(member.row_sizes, [member.terms.equalities]) for member in members]
    cost, g, h = ca.substitute([cost, g, h], [unknown], [sizes * unknown])
    g, h = g / np.concatenate([own[0] for own in rows]), h / np.concatenate([own[1] for own in rows])
    hessian, gradient = ca.hessian(cost + ca.dot(multiplier, h) + ca.dot(v, g) + ca.sumsqr(g) / (2 * PENALTY), unknown)
    parts = [hessian, gradient, g, h, ca.jacobian(g, unknown), ca.jacobian(h, unknown)]
    hessian, gradient, g, h, of_g, of_h = (part.full() for part in ca.Function("parts", [unknown], parts)(x))
    hessian += regularization * np.eye(len(x))
    assert h.max() > 0, "the start should break an inequality"

    # Equation (6), with slack * multiplier = barrier = excess * (price - multiplier) linearised in the last rows.
    give = slack / multiplier + excess / (PRICE - multiplier) + DAMPING
    matrix = saddle(hessian, np.vstack([of_g, of_h]))
    matrix[-len(h) :, -len(h) :] = -np.diag(give)
    centred = h.ravel() + BARRIER / multiplier - BARRIER / (PRICE - multiplier)
    expected = np.linalg.solve(matrix, -np.concatenate([gradient.ravel(), g.ravel(), centred]))
    step, multiplier_step, _, dual_steps = gathered("direction")
    error = np.abs(np.concatenate([step, multiplier_step, dual_steps[0]]) - expected).max()
    assert error <= 1e-6 * np.abs(expected).max()

    inertia = inertia_of(saddle(hessian + of_h.T / give @ of_h, of_g))
    assert (found[0].positive, found[0].negative, found[0].zero) == inertia
    assert (inertia == (len(x), len(g), 0)) == (regularization > 0), "both a wrong and a right inertia should occur"
