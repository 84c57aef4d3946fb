"""`python -m hpcsph`."""

import sys

from hpcsph.cli.main import main

sys.exit(main())
