import sys

from banach_gbd.cli.main import main

sys.exit(main())
