"""The view, in a real browser."""

import json
import os
import signal
import socket
from importlib.util import find_spec
from pathlib import Path

import pytest
from browser import until
from helpers import ROOT, children_of, is_running
from viewing import MARKUP, interrupt, new_page, viewed, write_fleet

import dmpc
from dmpc.cli.main import main
from dmpc_nodes.launching.launch_arguments import launch_options
from dmpc_nodes.launching.processes import plan_launch

pytestmark = pytest.mark.skipif(not find_spec("viser"), reason="the extra `view` is not installed")


@pytest.fixture
def page(tmp_path):
    with new_page(tmp_path) as page:
        yield page


def test_the_robots_move_on_their_map_and_their_names_stay_text(tmp_path, page):
    with viewed("run", write_fleet(tmp_path), "--view", "--view-address=0") as (run, url):
        page.open(url)
        until(lambda: "t = 2 s. The run has completed." in page.heading())
        page.seek(0)
        assert page.rows() == [[MARKUP, "agreed", "-0.50", "-0.40"], ["still", "agreed", "0.00", "0.50"]]
        start, still, wall = until(lambda: (spots := page.spots()) and spots[0][0] < spots[1][0] and spots)
        assert (wall < start).all() and (start < still).all()

        page.press("From the start")
        until(lambda: "t = 2 s" in page.heading())
        end, still_then, _ = until(lambda: (spots := page.spots()) and spots[0][0] > spots[1][0] and spots)
        assert end[0] > start[0] + 20
        assert still_then == pytest.approx(still, abs=2)

        assert page.heading().startswith("<u>fleet with admm")
        assert page.value("[document.querySelectorAll('u, img[src=x]').length, 'ran' in window]") == [0, False]
        assert [asked for asked in page.requests if not asked.startswith((url, "ws" + url[4:], "data:", "blob:"))] == []
        assert page.errors == []
        [server] = children_of(run.pid)
        assert "Traceback" not in interrupt(run)
    assert run.returncode == 0
    assert not is_running(server)


def test_a_recording_of_format_1_without_shapes_gets_plots_and_a_slider(page):
    with viewed("view", ROOT / "test/data/format_1.mcap", "--view-address=0") as (view, url):
        page.open(url)
        until(lambda: "t = 0.2 s" in page.heading())
        titles = "[...document.querySelectorAll('.u-title')].filter(it => it.offsetParent).map(it => it.textContent)"
        until(lambda: page.value(titles) == ["position", "speed", "force"])
        page.seek(0)
        assert page.rows() == [["left", "", "-1.00", "0.00"], ["right", "", "1.00", "0.50"]]
        assert "Traceback" not in interrupt(view)
    assert view.returncode == 0


def test_it_listens_on_this_machine_alone_and_the_run_does_not_wait_for_it(carts):
    with viewed("run", carts, "--view", "--json", "--set=duration=25") as (run, url):
        [server] = children_of(run.pid)
        os.kill(server, signal.SIGSTOP)
        try:
            result = json.loads(run.stdout.readline())  # its frames are several times what a pipe holds
            port = f":{int(url.rpartition(':')[2]):04X}"
            tables = "".join(path.read_text() for path in Path(f"/proc/{server}/net").glob("tcp*"))
            sockets = [line.split() for line in tables.splitlines()]
            assert [own[1] for own in sockets if own[1].endswith(port) and own[3] == "0A"] == ["0100007F" + port]
        finally:
            os.kill(server, signal.SIGCONT)
        run.kill()
        until(lambda: not is_running(server))
    alone = dmpc.run(carts, overrides={"duration": 25})
    assert result["agents"]["left"]["position"] == alone.agents["left"]["position"].tolist()


def test_a_launch_with_a_view_runs_in_real_time_and_only_its_visualizer_serves_it(carts):
    coordinator, *others, visualizer = plan_launch(launch_options(str(carts), {"view": "true"}), None).processes
    assert "--speed=1.0" in coordinator.command
    assert ["--view" in process.command for process in (*others, visualizer)] == [False, False, False, True]


@pytest.mark.parametrize("verb", ["run", "launch"])
def test_a_bad_address_is_refused_before_the_run(verb, carts, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for address, words in (
            (taken.getsockname()[1], "Choose another port"),
            ("99999", "'99999' is no address"),
            ("http://localhost:80", "is no address. Write one such as 9000"),
        ):
            assert main([verb, str(carts), f"--view-address={address}"]) == 2
            assert words in capsys.readouterr().err
