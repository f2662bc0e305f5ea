"""`dmpc doctor` among real nodes, with each fault brought about."""

import json
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest
from helpers import command
from hosts import Hosts, can_make_hosts
from own_files import AGENTS, FILES, edit, spread
from ros_helpers import PROGRAMS, started
from standard_messages import with_standard_messages

from dmpc_nodes.launching.environment import ros_environment

pytestmark = [pytest.mark.usefixtures("ros"), pytest.mark.wall_clock]
ROBOTS = sys.executable, PROGRAMS / "ros_faulty_robots.py"
FAULTS = {
    "absent": ("error", "topic", "nobody publishes /dmpc/absent/odom.*Start the robot's driver"),
    "moved": ("error", "topic", "robots.command_topic; there is /dmpc/elsewhere/moved/cmd_vel\\.$"),
    "posed": ("error", "type", "as PoseStamped, and the scenario as Odometry. Set robots.state to pose"),
    "stamped": ("error", "type", "Set robots.command to twist_stamped"),
    "doubled": ("error", "topic", "2 publishers share /dmpc/doubled/odom"),
    "latched": ("error", "topic", "transient local .* subscribe as volatile"),
    "driven": ("warning", "topic", "/robots already publishes /dmpc/driven/cmd_vel"),
    "silent": ("error", "rate", "no message came"),
    "slow": ("warning", "rate", r"^[345]\.?\d* Hz .* at 10 Hz or more"),
    "stalling": ("error", "rate", "stops the robot.*raise realtime.state_timeout"),
    "ahead": ("error", "clock", r"(2\.00|1\.9\d) s ahead .* chrony"),
    "behind": ("error", "clock", r"3\.0\d s old .* chrony"),
    "nan": ("error", "values", "never finite"),
    "flaky": ("error", "rate", r"stops the robot. \d+ of \d+ measurements were refused, the last for: .*not finite"),
    "unplaced": ("error", "frame", "in the frame 'odom'.*Publish the pose in 'map'"),
    "twin0": ("error", "frame", "0.00 m from twin1"),
    "short": ("error", "values", "1 values, and the model 2 states"),
}


def fleet(folder, names, **keys):
    agents = {name: {"model": "van_der_pol" if name == "short" else "rover"} for name in names}
    realtime = {"mode": "realtime", "realtime": {"state_timeout": 0.6}, "robots": {"hardware": True}}
    path = folder / "fleet.yaml"
    path.write_text(json.dumps({"horizon": {"steps": 10, "dt": 0.1}, "agents": agents, **realtime, **keys}))
    return path


@contextmanager
def never_commanded(names, environment=None):
    environment = environment or ros_environment()
    with subprocess.Popen([*ROBOTS, *names], env=environment, stdout=subprocess.PIPE, text=True) as robots:
        try:
            assert robots.stdout.readline() == "ready\n"
            yield
            robots.send_signal(signal.SIGINT)
            assert robots.communicate(timeout=20)[0] == "0\n"
        finally:
            robots.kill()


def said(output, subject, level=None, check=None):
    """The findings about it, each with its mend."""
    findings = json.loads(output)["findings"]
    assert all(bool(finding["mend"]) == (finding["level"] != "ok") for finding in findings)
    return "\n".join(
        f"{finding['text']} {finding['mend']}"
        for finding in findings
        if finding["subject"] == subject and level in (None, finding["level"]) and check in (None, finding["check"])
    )


def test_each_robots_fault_is_named_with_its_mend(tmp_path):
    names = ["good", *FAULTS, "twin1"]
    with never_commanded(names):
        finished = command("doctor", fleet(tmp_path, names), "--json", "--wait=1.5", "--seconds=2")
    assert finished.returncode == 1, finished.stderr
    assert "Traceback" not in finished.stderr
    for name, (level, check, words) in FAULTS.items():
        assert re.search(words, said(finished.stdout, name, level, check)), said(finished.stdout, name)
    assert said(finished.stdout, "good") == said(finished.stdout, "good", "ok")
    assert "it is at (0.00, 1.00) in 'map'" in said(finished.stdout, "good")


def test_a_sound_fleet_passes_unless_its_sample_is_too_short(tmp_path):
    path = fleet(tmp_path, ["one", "other"])
    with never_commanded(["one", "other"]):
        sound = command("doctor", path, "--seconds=1")
    assert (sound.returncode, sound.stdout.splitlines()[-1]) == (0, "0 errors, 0 warnings."), sound.stdout
    hurried = command("doctor", path, "--seconds=1", "--json", "--set=sample_time=1e-5", "--set=robots.hardware=false")
    assert hurried.returncode == 1, hurried.stderr
    assert re.search("; 0 fit into .* Raise sample_time to", said(hurried.stdout, "this host", "error", "step time"))


@pytest.mark.parametrize("state", ["odometry", "tf"])
def test_turtlebots_are_located_through_tf(tmp_path, state):
    names = ["turtle", "turtle_twisted"]
    topics = {"state_topic": "/{agent}/odom", "command_topic": "/{agent}/cmd_vel", "tf_topic": "/{agent}/tf"}
    path = fleet(tmp_path, names, robots={"hardware": True, "state": state, **topics})
    environment = with_standard_messages()
    with never_commanded(names, environment):
        sound, lost = (
            command("doctor", path, "--json", "--seconds=3", f"--set=robots.frame={frame}", env=environment)
            for frame in ("map", "world")
        )
    assert sound.returncode == 0, sound.stdout + sound.stderr
    assert "it is at (3.00, 4.00) in 'map'" in said(sound.stdout, "turtle", "ok", "frame")
    assert ("child_frame_id" in said(sound.stdout, "turtle_twisted", "warning", "frame")) == (state == "odometry")
    assert re.search("to 'world', only to 'map'.* set robots.frame", said(lost.stdout, "turtle", "error", "frame"))


def test_a_localiser_that_is_slower_than_tf_timeout(tmp_path):
    topics = {"state_topic": "/{agent}/odom", "command_topic": "/{agent}/cmd_vel", "tf_topic": "/{agent}/tf"}
    path = fleet(tmp_path, ["turtle_rare"], robots={"hardware": True, "tf_timeout": 2, **topics})
    environment = with_standard_messages()
    with never_commanded(["turtle_rare"], environment):
        finished = command("doctor", path, "--json", env=environment)
    found = said(finished.stdout, "turtle_rare", "error", "rate")
    assert re.search("stops the robot.* refused, the last for: pose in the frame 'odom'.*robots.tf_timeout", found)


def test_hosts_check_their_own_robots_and_maps_with_their_own_files(tmp_path):
    """Each lacks the other's model, and none runs the coordinator."""
    maps = {
        "map_good": ("ok", "20 by 20 cells of 0.5 m"),
        "map_volatile": ("error", "as volatile, .* transient local"),
        "map_askew": ("error", "in the frame 'floor'. Publish it in robots.frame"),
        "map_idle": ("error", "no map came"),
        "silent": ("warning", "nobody publishes /silent/map .* navigation.map_topic"),
    }
    held = {"pi0": ["map_good"], "pi1": list(maps)[1:]}
    agents = {
        name: {"model": f"{host}.py:Own", "initial": {"x": 2 * list(maps).index(name)}}
        for host, names in held.items()
        for name in names
    }
    keys = {"hosts": {host: {"agents": names} for host, names in held.items()}, "agents": agents}
    with never_commanded(list(maps)), ExitStack() as stack:
        running = {}
        for host in held:
            (tmp_path / host).mkdir()
            (tmp_path / host / f"{host}.py").write_text("from dmpc.models.rovers import Rover as Own\n")
            path = fleet(tmp_path / host, [], navigation={"map_topic": "/{agent}/map"}, **keys)
            options = "--json", f"--host={host}", "--seconds=2", f"--wait={30 if host == 'pi0' else 6}"
            running[host] = stack.enter_context(started("doctor", path, *options))
        found = {host: doctor.communicate(timeout=120)[0] for host, doctor in running.items()}
    for name, (level, words) in maps.items():
        assert re.search(words, said(found["pi0" if name == "map_good" else "pi1"], name, level, "map"))
    assert said(found["pi0"], "map_good") == said(found["pi0"], "map_good", "ok")
    assert "it is at (0.00, 1.00) in 'map'" in said(found["pi0"], "map_good")
    assert "no message came" in said(found["pi1"], "silent", "error", "rate")
    assert not said(found["pi0"], "silent")
    for host, output in found.items():
        assert "match" in said(output, host, "ok", "models")
        assert "of admm" in said(output, host, check="step time")
        assert "none runs the coordinator" in said(output, "hosts", "error", "scenario")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--host=pi", "unknown host 'pi'"),
        ("--seconds=nan", "between 1 and"),
        ("--ros-args -r odom", "--ros-args: ROS refuses them: Couldn't parse remap rule: '-r odom'. Write them as"),
        ("--ros-args --json", "dmpc's own options before --ros-args"),
    ],
)
def test_bad_options_are_refused(flags, words):
    finished = command("doctor", "oscillators", *flags.split())
    assert finished.returncode == 2
    assert words in finished.stderr


@pytest.fixture
def hosts():
    if not can_make_hosts():
        pytest.skip("THE DOCTOR WAS NOT TESTED ON SEVERAL HOSTS: that needs root, nftables and iproute2.")
    with Hosts(AGENTS) as made:
        yield made


def doctors(hosts, paths, *shared, **own):
    """Run one on each host that is named, with those options. Return what each printed."""
    options = *hosts.options(), "--json", "--seconds=3", *shared
    running = {
        host: hosts.dmpc(host, "doctor", paths[host], "--host", host, *options, *more, stdout=subprocess.PIPE)
        for host, more in own.items()
    }
    return {host: doctor.communicate(timeout=120)[0] for host, doctor in running.items()}


def only_robots(hosts):
    entries = {host: {"agents": agents, "address": hosts.addresses[host]} for host, agents in AGENTS.items()}
    return f"--set=hosts={json.dumps(entries)}"


def test_loss_and_a_skewed_clock_between_hosts_with_their_own_files(tmp_path, hosts):
    paths = spread(tmp_path)
    hosts.start("back", *ROBOTS, stdout=subprocess.PIPE).stdout.readline()  # for its /clock, 0.7 s ahead
    hosts.disturb(15)
    found = doctors(hosts, paths, only_robots(hosts), "--wait=60", front=[], middle=[], back=["--use-sim-time"])
    assert 6 <= int(re.match(r"(\d+)% each way", said(found["front"], "middle", check="loss"))[1]) <= 27
    assert "WiFi" in said(found["front"], "middle", check="loss")
    assert said(found["front"], "middle", "ok", "clock")
    assert re.match(r"(6[5-9]\d|70\d) ms ahead .* chrony", said(found["front"], "back", "error", "clock"))
    assert re.match(r"(6[5-9]\d|7[0-4]\d) ms behind", said(found["back"], "middle", "error", "clock"))
    for host in AGENTS:
        assert "match" in said(found[host], host, "ok", "models")
        assert "of admm" in said(found[host], host, check="step time")


def test_hosts_that_are_off_slow_or_set_up_otherwise(tmp_path, hosts):
    paths = spread(tmp_path)
    paths["middle"] = paths["world"]
    paths["front"].with_name("warm.py").write_text(FILES["warm.py"])
    edit(paths["front"].with_name("spring.py"), ">= 0.5", ">= 0.6")
    hurried = "--set=sample_time=2e-5"  # which makes any network slow
    found = doctors(hosts, paths, hurried, "--wait=8", front=[], middle=[], back=["--set=horizon.steps=9"])
    assert "with --host base. Check hosts.base.address" in said(found["middle"], "base", "error", "host")
    assert "back runs a different scenario" in said(found["middle"], "back", "error", "scenario")
    assert "lengthen sample_time" in said(found["middle"], "front", "error", "round trip")
    assert said(found["middle"], "front", "ok", "loss").startswith("0% each way")
    assert "the coupling spring.py:Spring, as between a and b" in said(found["middle"], "middle", "error", "models")
    assert "no outline has come of" in said(found["back"], "back", "error", "models")
