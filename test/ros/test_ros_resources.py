"""Resources on real ROS 2 nodes."""

import numpy as np
import pytest
from helpers import json_of
from ros_helpers import assert_same_run

pytestmark = pytest.mark.usefixtures("ros")

EVENTS = [
    "{at: 1, set: {north: {at_most: [[0, 8], [2, 4]]}}}",
    "{at: 1.5, leave: [north0], join: {south_a: {model: charger, params: {departure: 5}}}}",
]
SHORT_DAY = ["charging", "--set", "groups.north.count=2", "--set", f"events=[{', '.join(EVENTS)}]"]


def test_lockstep_is_the_same_on_nodes_as_in_one_process():
    options = [*SHORT_DAY, "--set", "duration=3"]
    on_ros, in_process = json_of("launch", *options, "--no-rviz"), json_of("run", *options)
    assert_same_run(on_ros, in_process)
    assert on_ros["resources"] == in_process["resources"]
    assert on_ros["resources"]["north"]["at_most"] == [18, 18, 8, 8, 4, 4]


@pytest.mark.wall_clock
def test_the_limits_hold_in_real_time():
    result = json_of("launch", *SHORT_DAY, "--set", "duration=5", "--set", "mode=realtime", "--no-rviz")
    for resource in result["resources"].values():
        assert (np.array(resource["total"]) <= resource["at_most"]).all()
    assert result["resources"]["north"]["total"][-1] > 3.9
    assert any(price for price in result["resources"]["north"]["price"])
