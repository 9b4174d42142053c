import sys
from pathlib import Path

# The checkout goes last on the path: `benchmarks` is found there, and genprox where installed.
CHECKOUT = Path(__file__).resolve().parent.parent
sys.path[:] = [*(entry for entry in sys.path if Path(entry).resolve() != CHECKOUT), str(CHECKOUT)]
