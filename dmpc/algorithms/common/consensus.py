"""The agreement between one agent and each of its neighbours, as ADMM reaches it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from dmpc.algorithms.common.consensus_kernel import consensus_kernel
from dmpc.algorithms.common.link_scales import LinkScales
from dmpc.algorithms.common.optimality import cost_unit, gap_units, least_prices
from dmpc.algorithms.common.penalties import Penalties
from dmpc.algorithms.common.shared_trajectories import SharedTrajectories
from dmpc.algorithms.common.solver_scaling import SolverScaling
from dmpc.codegen.sweeps import Cell
from dmpc.solvers.base import LocalSolver, shift_pattern

_FIRST_PENALTY = 4.0  # times the cost's curvature in a shared signal
_FIRST_IN_REAL_TIME = 10.0  # a few iterations leave the penalty no time to grow
_REAL_TIME_RELAXATION = 1.3  # it gets further in a few iterations, but saves none on the way to a tolerance


class Consensus:
    """Arrays have one row per shared trajectory, neighbour after neighbour, and one column per stage.

    Both ends of a link hold the same average and penalty, and opposite multipliers, to the last bit. `begin_step` and
    `agree` leave the solver ready to solve; whoever changes a penalty afterwards must `pull`.
    """

    def __init__(
        self,
        shared: SharedTrajectories,
        solver: LocalSolver,
        scaling: SolverScaling,
        tolerance: float,
        penalty: float | None,
        adapt: bool,
        compile: bool,
        real_time: bool = False,
    ) -> None:
        """`penalty` is the first one in the user's units. Without it, each link's scales give one."""
        self.shared = shared
        self._solver = solver
        self._scaling = scaling
        self._tolerance = tolerance
        self._given_penalty = penalty
        self.first_factor = _FIRST_IN_REAL_TIME if real_time else _FIRST_PENALTY
        kernel = consensus_kernel(compile)
        shape = shared.places.shape
        program = kernel.program
        last = shared.places.size - 1
        memory = program.allocate(last)

        self._memory = memory
        self._kernel = kernel
        table = self._table

        def tables(cells: list[Cell]) -> np.ndarray:
            return memory[program.address(cells[0], last) :][: len(cells) * (last + 1)].reshape(len(cells), *shape)

        # Everything that carries over from step to step, so that one slice moves a link's warm start.
        self.memory = tables(kernel.lasting)
        self.average, self.multiplier, self.penalty = map(table, (kernel.average, kernel.multiplier, kernel.penalty))
        self.gap, self._move, self._fresh = map(table, (kernel.gap, kernel.move, kernel.fresh))
        self._link_size = table(kernel.link_size)
        self._curvature = table(kernel.curvature)
        self._usual_penalty = table(kernel.usual_penalty)
        self._per_gap = table(kernel.per_gap)
        self._least_price = table(kernel.least_price)
        self._before = table(kernel.before)
        self._after = table(kernel.after)
        self._theirs = table(kernel.theirs).ravel()
        self.penalties = Penalties(self.penalty, table(kernel.first_penalty), adapt, tables(kernel.adaptation))

        numbers = np.arange(last + 1).reshape(shape)
        _, firsts, inverse = np.unique(shared.places.ravel(), return_index=True, return_inverse=True)
        table(kernel.place)[:], table(kernel.first_of_place)[:] = shared.places, firsts[inverse].reshape(shape)
        self._first_of_row = table(kernel.first_of_row)
        self._first_of_row[:] = numbers[:, :1]
        for rows in shared.rows.values():
            table(kernel.first_of_force)[rows] = numbers[rows.start]
            table(kernel.first_of_link)[rows] = numbers[rows.start, 0]

        self._registers: Any = memory.data  # quicker than NumPy for one number
        self._shifted_by = -1.0
        memory[kernel.adapts.offset] = adapt
        memory[kernel.relaxation.offset] = _REAL_TIME_RELAXATION if real_time else 1.0
        memory[kernel.tolerance.offset] = tolerance
        self._predict, self._begin, self._agree, self._pull, self._multiply, self._mix = map(
            self._block, ("predict", "begin", "agree", "pull", "multiply", "mix")
        )
        self._products = program.view(memory, kernel.anderson.products, last)
        scaling.changed = self._take_sizes
        self._take_sizes()

    def _table(self, cell: Cell) -> np.ndarray:
        places = self.shared.places
        return self._kernel.program.view(self._memory, cell, places.size - 1).reshape(places.shape)

    def _block(self, name: str) -> Callable[[], None]:
        solver = self._solver
        outside = getattr(solver, "memory", solver.variables), solver.variables, solver.weight, solver.target
        arrays = [self._memory, *(part.reshape(-1) for part in outside)]
        return self._kernel.runner.bind(arrays, self.shared.places.size - 1, self._kernel.program.label(name))

    def _take_sizes(self) -> None:
        sizes = self._scaling.sizes[self.shared.columns]
        self._per_gap[:] = 1 / gap_units(sizes)
        self._least_price[:] = least_prices(self._scaling.cost, sizes)
        self._registers[self._kernel.per_cost.offset] = 1 / cost_unit(self._scaling.cost)

    def set_scales(self, peer: str, link: LinkScales) -> None:
        rows = self.shared.rows[peer]
        self.penalties.first[rows] = self._given_penalty or self.first_factor * link.stiffness * link.weights[:, None]
        self._usual_penalty[rows] = self.penalties.first[rows]
        self._link_size[rows] = link.sizes[:, None]
        self._curvature[rows] = link.curvatures[:, None]
        self._registers[self._kernel.is_curved.offset] = self._curvature.any()

    def begin_step(self, stages: float, fresh: Mapping[str, LinkScales]) -> None:
        """Predict the step's averages and multipliers. `fresh` has the links that start anew, by peer."""
        if stages != self._shifted_by:
            self._registers[self._kernel.is_curved.offset] = self._curvature.any()  # which may have been inherited
            before, after, self._registers[self._kernel.fraction.offset] = shift_pattern(self.gap.shape[1], stages)
            self._before[:], self._after[:] = self._first_of_row + before, self._first_of_row + after
            self._shifted_by = stages
        self._predict()
        if fresh:
            self._solver.evaluate_outputs()
        for peer, link in fresh.items():  # for one iteration, each end of a new link is drawn towards its own guess
            rows = self.shared.rows[peer]
            self.memory[:, rows] = 0
            self._fresh[rows] = 1
            self.set_scales(peer, link)
            self.average[rows], self.penalty[rows] = self.shared.values()[rows], self.penalties.first[rows]
            self.forget_prediction_error(rows)
        self.penalties.raised = 0
        self._begin()

    def inherit(self, previous: Consensus, peers: Iterable[str]) -> None:
        """Take over what is not in `memory`, on the links to these peers."""

    def messages(self, is_solved: bool) -> dict[str, np.ndarray]:
        """What to send to each peer after a solve."""
        return self.shared.messages()

    def pull(self) -> None:
        """Give the solver the augmented Lagrangian's terms."""
        self._pull()

    def agree(self, received: Mapping[str, np.ndarray], iteration: int) -> float:
        """Update averages, multipliers and penalties from the other ends' values.

        Return the scaled residual of the optimality conditions on this agent's links.
        """
        self.shared.join(received, self._theirs)
        return self.update(iteration)

    def agree_with(self, values: np.ndarray, iteration: int) -> float:
        """As `agree`, from an array like `average`."""
        self.shared.join(self.shared.split(values), self._theirs)
        return self.update(iteration)

    def update(self, iteration: int) -> float:
        """As `agree`, once the other ends' values are in place."""
        self._registers[self._kernel.iteration.offset] = iteration
        self._agree()
        return self._scaling.checked(self._registers[self._kernel.residual.offset])

    def scaled_gaps(self) -> np.ndarray:
        """The largest in each row, which both ends see alike."""
        return np.asarray(np.abs(self.gap).max(axis=1) / self._link_size[:, 0])

    def accelerate(self, wanted: bool) -> None:
        """Start or stop keeping the history that `extrapolate` needs. Every agent must do so in the same iteration."""
        self._registers[self._kernel.accelerates.offset] = wanted
        self._registers[self._kernel.anderson.remembered.offset] = 0

    def can_extrapolate(self) -> bool:
        return bool(self._registers[self._kernel.anderson.remembered.offset] > 1)

    def residual_products(self) -> np.ndarray:
        self._multiply()
        return self._products

    def extrapolate(self, products: np.ndarray) -> None:
        """`products` are all agents' `residual_products`, added up."""
        self._products[:] = products
        self._mix()

    def is_wedged(self, tolerance: float) -> bool:
        """Whether a gap stays open under the highest penalty, as it does when a coupling cannot be met."""
        return self._registers[self._kernel.stiffest.offset] > 0 and bool(self._wedged(tolerance).any())

    def release(self, tolerance: float) -> None:
        """Drop the multipliers of wedged links. They have grown without bound, and would wreck the next step."""
        if self.is_wedged(tolerance):
            wedged = self._wedged(tolerance)
            for rows in self.shared.rows.values():
                if wedged[rows].any():
                    self.multiplier[rows], self.penalty[rows] = 0, self.penalties.first[rows]
                    self._usual_penalty[rows] = self.penalties.first[rows]
                    self.forget_prediction_error(rows)

    def forget_prediction_error(self, rows: slice = slice(None)) -> None:
        """The next step then starts from the plain shift."""
        self.memory[2:4, rows] = self.memory[0:2, rows]
        self.memory[4:6, rows] = 0

    def _wedged(self, tolerance: float) -> np.ndarray:
        gap = np.abs(self.gap)
        return (
            self.penalties.at_ceiling()
            & (gap > max(tolerance, 1e-5) * self._link_size)
            & (gap > 10 * np.abs(self._move))
        )
