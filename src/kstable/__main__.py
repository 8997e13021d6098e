"""``python -m kstable``."""

import sys

from kstable.app.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
