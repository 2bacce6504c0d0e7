"""The fault run, on a broker of its own: python -m tests.faults --faults 200 --seed 1"""

import argparse
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

from fundwatch.kafka.connection import Connection
from tests.faults.run import fault_run
from tests.support.kafka import running_broker

parser = argparse.ArgumentParser(prog="python -m tests.faults", description=__doc__)
parser.add_argument("--faults", type=int, default=200)
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--take-out", choices=["fence", "idempotence"], help="it must then go red")
given = parser.parse_args()

folder = Path(tempfile.mkdtemp(prefix="fundwatch-faults-"))
print(f"The logs are in {folder}, and stay there if the run fails.", flush=True)
with running_broker(folder / "kafka") as broker:
    wrong = fault_run(
        Connection(broker.address, "faults"),
        broker,
        folder,
        given.faults,
        given.seed,
        patches=[f"no_{given.take_out}"] if given.take_out else [],
        say=partial(print, flush=True),
    )
if wrong:
    sys.exit("\n".join([*wrong[:20], f"RED: {len(wrong)} findings"]))
shutil.rmtree(folder)
print("GREEN: nothing lost, wrong or counted twice")
