"""What the view is given to show, from a run and from its recording, and the map in pictures."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from helpers import ROOT, single
from mcap.reader import make_reader
from PIL import Image
from viewing import MARKUP, write_fleet

import dmpc
from dmpc.api.closed_loop import loop_for
from dmpc.cli.main import main
from dmpc.config.loading import read_scenario
from dmpc.config.map_file import read_map
from dmpc.fleet.checking import checked_network
from dmpc.models.rovers import Rover
from dmpc.problem.occupancy import OccupancyMap
from dmpc.recording.appearance import Appearance
from dmpc.recording.bag_reader import read_recording
from dmpc.recording.links import Links
from dmpc.recording.plans import planned_states
from dmpc.recording.recorder import Recorder
from dmpc.recording.trace import Setting, Trace
from dmpc.report.floor import floor_picture
from dmpc.view.agent_table import agent_table
from dmpc.view.colors import AgentColors
from dmpc.view.fleet_frames import StepFollower
from dmpc.view.frame import frame_of
from dmpc.view.recorded_frames import RecordedFrames
from dmpc.view.timeline import GrowingTimeline

BODY = [0, 0, 0, 0, 1, 1, 1, 1]


def live_and_recorded(folder, scenario, overrides):
    loop = loop_for(checked_network(read_scenario(scenario, None, None, overrides)))
    plans, live = partial(planned_states, loop), []
    loop.simulation.watchers.append(follower := StepFollower(loop.simulation.scenario, plans, live.append))
    recorder = Recorder(loop.simulation, folder / "run.mcap", plans=plans)
    while not loop.simulation.finished:
        loop.step()
    follower.finish()
    recorder.close()
    recorded = RecordedFrames(read_recording(folder / "run.mcap"))
    assert len(live) == len(recorded.times)
    for number, frame in enumerate(live):
        for part, value in vars(recorded.frame(number)).items():
            np.testing.assert_array_equal(value, getattr(frame, part), f"{part} at step {number}")
    return live


def test_plans_lead_ahead_and_links_come_with_the_range(tmp_path):
    frames = live_and_recorded(tmp_path, "crossing", {"duration": 1, "navigation": False})
    assert frames[0].links.tolist() == []
    assert frames[-1].links.tolist() == [[0, 1], [0, 3], [1, 2], [2, 3]]  # not those across the circle
    assert frames[0].paths[0, 0] == pytest.approx([2, 0, 0.08])
    assert frames[0].paths[0, -1, 0] < 1.2
    assert frames[0].commands.tolist() == [[0, 0]] * 4


def test_a_robot_that_navigates_is_linked_to_the_three_nearest_that_it_heeds():
    places = [0, 0.5, 1.1, 1.8, 2.6, 30]
    states = {f"rover{number}": [x, 0, 0] for number, x in enumerate(places)}
    pairs = Links(read_scenario("crossing", None, 6, {"navigation": True})).holding(states)
    assert [one[-1] + other[-1] for one, other in pairs] == ["01", "02", "03", "12", "13", "14", "23", "24", "34"]


def test_a_plan_follows_a_body_that_is_not_where_the_states_are():
    class Boom(Rover):
        def body(self, x):
            return dmpc.Body((x.x + math.cos(x.heading), x.y, 0.0))

    [agent] = read_scenario(single(Boom), None, None, None).agents.values()
    path = Appearance(agent, 0).path(np.array([[0, 0, math.pi], [1, 2, 0], [2, 0, 0]]))
    assert path.tolist() == [[-1, 0, 0], [2, 2, 0], [3, 0, 0]]


def test_fallbacks_are_shown_in_realtime_mode(carts):
    overrides = {"mode": "realtime", "duration": 1, "network.loss": 0.5}
    frames = live_and_recorded(carts.parent, carts, overrides)
    shown = np.bincount(np.concatenate([frame.commands[:, 0] for frame in frames[:-1]]), minlength=4).tolist()
    assert shown == list(dmpc.run(carts, overrides=overrides).realtime.commands.values())
    assert sum(shown[1:]) > 0


@pytest.mark.parametrize("name", ["lockstep.mcap", "realtime"])
def test_a_recording_without_plans_links_and_fallbacks_has_a_frame_for_each_step(name):
    trace = read_recording(ROOT / "test/released/b41b485/recordings" / name)
    frames = [*map(RecordedFrames(trace).frame, range(trace.steps + 1))]
    for agent, body in trace.table("bodies").items():
        shown = [frame.bodies[frame.agents.index(agent), 0] for frame in frames if agent in frame.agents]
        assert shown == body["x"][np.isfinite(body["x"])].tolist()
    assert len(frames[0].links) > 0
    assert set(frames[0].commands[:, 0]) == {-1}


def test_of_a_large_fleet_the_table_lists_those_that_have_fallen_back():
    bodies = {f"robot{number}": BODY for number in range(100)}
    table = agent_table(frame_of(0, bodies, {}, {"robot99": (3, True)}, [], {}), AgentColors())
    assert all(words in table for words in (">robot99<", "safe_stop, guarded", "and 60 more"))


def test_a_body_that_is_not_finite_is_left_out_with_its_links():
    bodies = {"a": BODY, "lost": [math.nan, *BODY[1:]], "b": BODY}
    frame = frame_of(0, bodies, {}, {}, [("a", "lost"), ("a", "b")], {})
    assert (frame.agents, frame.links.tolist()) == (("a", "b"), [[0, 1]])


def test_a_link_is_found_between_names_with_slashes():
    trace = Trace(Setting("", "", 1.0, [], [], []))
    fields = ("x", "y", "z", "heading", "length", "width", "height", "shape")
    for step in (0, 1):
        names = tuple(f"{agent}/{field}" for agent in ("a", "a/b", "c/d") for field in fields)
        trace.add("bodies", step, names, np.array(3 * BODY, float))
    trace.add("links", 0, ("a/b/c/d",), np.ones(1))
    assert RecordedFrames(trace).frame(1).links.tolist() == [[1, 2]]


def test_an_endless_run_keeps_its_start_and_its_newest_frames_in_bounded_memory():
    frame = frame_of(0, {"a": BODY}, {}, {}, [], {})
    timeline = GrowingTimeline(most_bytes=20 * frame.size)
    for time in range(1000):
        timeline.add(replace(frame, time=time))
    assert len(timeline.times) <= 20
    assert (timeline.times[0], timeline.times[-2:]) == (0, [998, 999])
    timeline.add(replace(frame, time=997.5))
    assert timeline.times[-2:] == [997, 997.5]


def test_a_picture_of_a_large_turned_map_keeps_a_thin_wall_and_drops_the_unknown_around():
    cells = np.full((100, 200), -1, np.int8)
    cells[14:46, 24:96] = 0
    cells[15, 24:96] = 100
    picture = floor_picture(OccupancyMap(cells, 0.1, (5, 0, math.pi / 2)), most_pixels=20)
    assert picture.corners == pytest.approx(np.array([[4, 2], [4, 10], [0, 10], [0, 2]]))
    assert picture.shades[:, 10].tolist() == [222, 85, *[255] * 7, 222]


def test_a_recording_holds_its_map_and_pictures_show_it(tmp_path, capsys):
    result = dmpc.run(write_fleet(tmp_path), record=tmp_path / "run.mcap")
    assert result.agents[MARKUP]["x"][-1] > 0
    original = read_map(tmp_path / "room.yaml")
    (tmp_path / "room.pgm").unlink()
    assert read_recording(tmp_path / "run.mcap").map.digest == original.digest
    with (tmp_path / "run.mcap").open("rb") as file:
        for attachment in make_reader(file).iter_attachments():
            (tmp_path / attachment.name).write_bytes(attachment.data)
    assert read_map(tmp_path / "map.yaml").digest == original.digest

    plot = ["plot", str(tmp_path / "run.mcap"), str(tmp_path / "run.gif"), "--between"]
    assert main([*plot, "0.5", "1"]) == 0
    with Image.open(tmp_path / "run.gif") as animation:
        assert animation.n_frames == 6
        page = np.asarray(animation.convert("RGB")).astype(int)
    wall = np.argwhere((np.abs(page - 85) < 4).all(axis=2))
    assert len(wall) > 5000
    row, column = np.median(wall, axis=0) / page.shape[:2]
    assert row > 0.6 and column < 0.35  # in the south-west
    assert main([*plot, "3", "4"]) == 2
    assert "Give two rising times from 0 to 2 s" in capsys.readouterr().err
