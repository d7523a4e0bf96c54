"""`python -m stl_mpc_ros` is `stl-mpc`."""

import sys

from stl_mpc_ros.cli.main import main

sys.exit(main())
