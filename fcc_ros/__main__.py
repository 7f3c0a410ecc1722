"""python -m fcc_ros"""

import sys

from fcc_ros.cli.main import main

sys.exit(main())
