import sys

from dmpc.cli.main import main

sys.exit(main())
