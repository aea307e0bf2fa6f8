"""The true spread of Design 4a's estimates, from many more studies than the calibration can afford.

Its coverage is the calibration's lowest. This shows how much of that is the luck of those thousand studies.
"""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from calibration import PROTOCOL, simulated_visits
from measuring import machine

import targetstudy

SEEDS = range(1000, 3000)  # None that the calibration uses.


def estimates(seed):
    changes = {"designs": ["4a"], "bootstrap": {"replicates": 0}}
    rows = targetstudy.run(targetstudy.Protocol.from_dict(PROTOCOL | changes), simulated_visits(seed)).estimates
    return rows.query("design == '4a' and window == 'all' and measure == 'difference'").set_index("estimator").estimate


def main():
    machine()
    with ProcessPoolExecutor() as pool:
        spread = 100 * pd.DataFrame(pool.map(estimates, SEEDS, chunksize=20)).std()
    for estimator, sd in spread.items():
        print(f"{estimator:14} SD {sd:.2f} ± {sd / np.sqrt(2 * len(SEEDS)):.2f} over {len(SEEDS)} studies")


if __name__ == "__main__":
    main()
