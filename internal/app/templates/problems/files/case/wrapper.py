"""Connects euq to a solver that reads input.txt and writes result.txt. Try it in a copy of this folder:

    echo 0.005,0.0002 | python3 wrapper.py

Runs in parallel cannot disturb each other, since each has its own copy. One run may get several lines.
"""

import subprocess
import sys
from pathlib import Path

SOLVER = [sys.executable, "-S", "solver.py"]  # your solver's command
RESULT = Path("result.txt")


def simulate(transmissivity: float, storativity: float) -> list[str]:
    template = Path("input.template").read_text()
    Path("input.txt").write_text(template.format(transmissivity=transmissivity, storativity=storativity))
    RESULT.unlink(missing_ok=True)  # the result of the line before must never pass for this one's
    # The solver must neither read the lines that wait on our input, nor print among our answers.
    subprocess.run(SOLVER, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=True)
    return [row.split()[-1] for row in RESULT.read_text().splitlines()[1:]]


# An exception ends the run: euq counts that sample as failed, keeps the folder, and goes on with the others.
for line in sys.stdin:
    print(*simulate(*map(float, line.split(","))), sep=",")
