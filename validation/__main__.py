"""How good: skill on real fires, the papers' tables, and refits of priors."""

import sys
from pathlib import Path

from benchmarks.parts import main

if __name__ == "__main__":
    sys.exit(main(Path(__file__).parent, __doc__))
