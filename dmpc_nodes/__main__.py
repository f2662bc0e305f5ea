"""How launchers start a node: `python -m dmpc_nodes PARENT_PID ROLE ...`, which then runs `dmpc node ROLE ...`."""

import ctypes
import os
import signal
import sys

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
