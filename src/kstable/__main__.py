"""``python -m kstable``."""

import sys

from kstable.app._cli import main

if __name__ == "__main__":
    sys.exit(main())
