"""How fast: time, memory and disk, mostly as ratios from one run."""

import sys
from pathlib import Path

from benchmarks.parts import main

if __name__ == "__main__":
    sys.exit(main(Path(__file__).parent, __doc__))
