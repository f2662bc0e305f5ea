"""The parts of navigation, against brute force and closed forms."""

import cmath
import itertools
import math

import numpy as np
import pytest
from scipy import ndimage

from dmpc.agent.obstacles import Walls, hull_test
from dmpc.config.loading import read_scenario
from dmpc.navigation import guide_search
from dmpc.navigation.clearing import Clearing
from dmpc.navigation.floor import Floor
from dmpc.navigation.intent import LAYERS, MOST_HEEDED, Neighbors, relocated, standing_intent
from dmpc.navigation.mobility import Distances, Mobility
from dmpc.navigation.way_search import WaySearch
from dmpc.problem.errors import InputError
from dmpc.problem.occupancy import OccupancyMap

HOLONOMIC = Mobility(radius=0.2, speed=0.5, top_speed=0.5, reverse_speed=0, turn_rate=math.inf, stopping_time=0)
DISTANCES = Distances(to_robots=0.42, to_walls=0.21, guarded=0.2, passing=0.45, lane=0.23, spacing=0.1)


def scattered(seed, resolution, share):
    random = np.random.default_rng(seed)
    size = round(6 / resolution)
    cells = random.choice([100, -1, 0], (size, size + 3), p=[share / 2, share / 2, 1 - share]).astype(np.int8)
    return OccupancyMap(cells, resolution, (*random.uniform(-9, 9, 2), random.uniform(-3, 3)))


def to_walls(occupancy, points):
    local = (points - complex(*occupancy.origin[:2])) / cmath.rect(occupancy.resolution, occupancy.origin[2])
    rows, columns = np.nonzero(np.pad(occupancy.cells, 1, constant_values=100))
    across = np.maximum(np.abs(local.real[:, None] - columns + 0.5) - 0.5, 0)
    down = np.maximum(np.abs(local.imag[:, None] - rows + 0.5) - 0.5, 0)
    return occupancy.resolution * np.hypot(across, down).min(axis=1)


@pytest.mark.parametrize(("seed", "resolution"), [(0, 0.03), (1, 0.05), (2, 0.1), (3, 0.25)])
def test_the_clearance_is_that_to_the_nearest_blocked_or_unknown_cell(seed, resolution):
    occupancy = scattered(seed, resolution, resolution**2)
    floor = Floor(occupancy, 0.1)
    rows, columns = (np.random.default_rng(seed).integers(size, size=200) for size in floor.clearance.shape)
    points = floor.points(rows, columns)
    assert 0.05 < floor.spacing <= 0.1 + 1e-9
    assert floor.clearance_at(points) == pytest.approx(to_walls(occupancy, points), abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_there_is_a_way_just_where_the_floor_is_connected(seed):
    floor = Floor(scattered(seed, 0.1, 0.035), 0.1)
    search = WaySearch(floor, 0.25)
    parts, count = ndimage.label(floor.clearance >= 0.25, np.ones((3, 3)))
    assert count > 3
    for start, goal in np.random.default_rng(seed).choice(np.argwhere(parts), (15, 2)).tolist():
        field = search.field(tuple(start), tuple(goal))
        assert (field is not None) == (parts[tuple(start)] == parts[tuple(goal)])
        if field:
            way, _ = field.way_from(floor.point(start), 10_000)
            assert way[-1] == pytest.approx(floor.point(goal))
            assert floor.clearance_at(way).min() >= 0.25


def test_the_way_round_a_wall_is_as_long_as_a_taut_string():
    cells = np.zeros((200, 200), np.int8)
    cells[:150, 100] = 100
    floor = Floor(OccupancyMap(cells, 0.1, (0, 0, 0)), 0.1)
    _, metres = WaySearch(floor, 0.25).field(floor.index(4 + 3j), floor.index(16 + 3j)).way_from(4 + 3j, 1)
    assert 1 < metres / (2 * abs(10 + 15j - (4 + 3j))) < 1.08


def test_a_map_that_is_too_coarse_for_its_size_is_refused():
    with pytest.raises(InputError, match=r"map: .* Crop it"):
        Floor(OccupancyMap(np.zeros((600, 600), np.int8), 1.0, (0, 0, 0)), 0.1)


@pytest.mark.parametrize("seed", range(2))
def test_the_guide_is_the_cheapest_there_is(seed):
    random = np.random.default_rng(seed)
    reach = guide_search.REACH
    to_go = np.abs(guide_search.OFFSETS - complex(*random.uniform(-20, 20, 2)))
    conflicts = (30 * random.random((LAYERS, *to_go.shape)) ** 3).astype(np.float32)
    moves = [complex(*move) for move in itertools.product(range(-2, 3), repeat=2) if math.hypot(*move) < 2.3]

    def price(layer, point, move):
        place = int(point.imag) + reach, int(point.real) + reach
        return conflicts[layer][place] + to_go[place] * (4 if layer == LAYERS - 1 else 1) + 2 * abs(move)

    values = {0j: 0.0}
    for layer in range(LAYERS):
        before, values = values, {}
        for (point, value), move in itertools.product(before.items(), moves):
            values[point + move] = min(values.get(point + move, math.inf), value + price(layer, point + move, move))
    guide = guide_search.cheapest_guide(to_go, conflicts, 1 + 0j, HOLONOMIC, 0.1)
    assert guide[0] == 0
    assert set(np.diff(guide)) <= set(moves)
    assert sum(map(price, range(LAYERS), guide[1:], np.diff(guide))) == pytest.approx(min(values.values()), rel=1e-5)


def test_no_two_moves_within_the_half_planes_break_the_distance():
    random = np.random.default_rng(0)
    clearing = Clearing(HOLONOMIC, DISTANCES, 0.2 * np.arange(4), 0.1, 1.0)
    for _ in range(50):
        places = np.array([0, cmath.rect(random.uniform(0.42, 0.6), random.uniform(-4, 4))])
        ends = []
        for own, other in (places, places[::-1]):
            _, along_x, along_y, least = np.split(
                clearing.columns(np.full(4, own), np.array([other]), None)[1], [1, 9, 17]
            )
            nodes = own + random.uniform(-0.2, 0.2, (60, 2)) @ [1, 1j]
            is_inside = (nodes.real[:, None] * along_x + nodes.imag[:, None] * along_y >= least).all(axis=1)
            ends.append((own + nodes[is_inside]) / 2)  # a sample is half an interval
        assert 0.42 <= np.abs(ends[0][:, None] - ends[1]).min() < 0.5


def test_only_the_nearest_few_are_heeded():
    places = np.random.default_rng(0).uniform(-3, 3, (500, 2)) @ [1, 1j]
    neighbors = Neighbors([relocated(standing_intent(0j), place) for place in places], 1j, 4)
    assert neighbors.distances == pytest.approx(np.sort(np.abs(places - 1j))[:MOST_HEEDED])


def test_a_path_that_passes_the_guard_keeps_from_the_whole_hull_or_moves_away():
    random = np.random.default_rng(0)
    test = hull_test(2, 4, 3, 3)
    passed = 0
    for _ in range(300):
        path = np.linspace([0, 0], random.uniform(-0.5, 0.5, 2), 4)
        hull = np.column_stack(
            [random.uniform(0, 0.1, 3), random.uniform(-1, 1, 2) + random.uniform(-0.2, 0.2, (3, 2))]
        )
        inner = random.dirichlet([0.3] * 3, 200) @ hull
        gaps = np.linalg.norm(path[:, None] - inner[:, 1:], axis=2) - inner[:, 0]
        if test(path.ravel(), hull.ravel(), 0, 0.4):
            passed += 1
            assert (gaps >= np.minimum(gaps[0], 0.4) - 1e-9).all()
        else:
            assert gaps.min() < 0.5
    assert 100 < passed < 250


@pytest.mark.parametrize(
    ("overrides", "count", "navigates"),
    [({}, 8, False), ({}, 9, True), ({"enabled": False}, 9, False), ({"margin": 0.1}, 2, True)],
)
def test_when_a_file_navigates(overrides, count, navigates):
    scenario = read_scenario("crossing", agents=count, overrides={"navigation": overrides})
    assert (bool(scenario.navigation), bool(scenario.links)) == (navigates, not navigates)


@pytest.mark.parametrize(
    "overrides",
    [
        {"events": [{"at": 1, "decouple": [{"agent": "rover0", "neighbor": "rover1"}]}]},
        {"events": [{"at": 1, "join": {"mass": {"model": "planar_mass"}}}]},
        {"groups.rover.couplings.0.params.min_distance": "=0.4 + 0.01 * index"},
    ],
)
def test_a_crowd_that_navigation_could_not_stand_in_for_keeps_its_couplings(overrides):
    assert read_scenario("crossing", agents=9, overrides={"navigation": {}, **overrides}).links


@pytest.mark.parametrize(
    ("start", "move", "is_hit"),
    [
        (1 + 1j, 0.2, False),
        (1.6 + 1j, 0.2, True),
        (1 + 0.24j, 0.1j, False),
        (1.65 + 0.24j, 0.1, True),
        (2.1 + 1j, 0.1, True),
    ],
    ids=["free", "at a wall", "away from one too near", "along one too near, at another", "deeper into one"],
)
def test_which_paths_the_walls_stop(start, move, is_hit):
    walls = Walls(Floor(OccupancyMap(np.zeros((40, 40), np.int8), 0.05, (0, 0, 0)), 0.1), 0.28)
    points = np.linspace(start, start + move, 5)
    assert walls.are_hit_by(np.column_stack([points.real, points.imag]), 0) == is_hit
