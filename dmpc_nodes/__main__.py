"""How launchers start a node: `python -m dmpc_nodes PARENT_PID ROLE ...`, which then runs `dmpc node ROLE ...`."""

import os
import sys

# `-m` puts the working directory first, where a user's platform.py would shadow Python's. Python 3.10 has no `-P`.
if sys.path[0] == os.getcwd() != os.path.dirname(os.path.dirname(__file__)):
    sys.path.append(sys.path.pop(0))

import ctypes
import signal

_PR_SET_PDEATHSIG = 1

# Both come before the slow imports, so that a stop during start-up is silent and leaves nothing behind.
signal.signal(signal.SIGINT, signal.SIG_DFL)
if sys.platform == "linux":
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)

from dmpc.cli.main import main  # noqa: E402

try:
    os.kill(int(sys.argv[1]), 0)
except ProcessLookupError:
    sys.exit(1)
sys.exit(main(["node", "--launched", *sys.argv[2:]]))
