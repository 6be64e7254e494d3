"""The Lotka-Volterra model as a simulator for euq. Put your own model in simulate().

Each line in holds the parameters, and each line out their outputs. Try it:

    echo 0.9,0.05,0.9,0.05 | python3 simulator.py
"""

import sys
from math import exp, log

TIMES = 10  # the populations are counted at t = 0, 2.1, ..., 18.9
INTERVAL = 2.1
STEPS = 60  # of the Runge-Kutta method, in each interval


def simulate(alpha: float, beta: float, gamma: float, delta: float) -> list[float]:
    """Return the prey X at each time, and then the predators Y.

    dX/dt = alpha X - beta X Y and dY/dt = delta X Y - gamma Y, from X = 30 and Y = 1.
    Solving for x = log X and y = log Y keeps both positive.
    """
    h = INTERVAL / STEPS
    x, y = log(30.0), log(1.0)
    prey, predators = [x], [y]
    for _ in range(TIMES - 1):
        for _ in range(STEPS):
            dx1, dy1 = alpha - beta * exp(y), delta * exp(x) - gamma
            dx2, dy2 = alpha - beta * exp(y + h / 2 * dy1), delta * exp(x + h / 2 * dx1) - gamma
            dx3, dy3 = alpha - beta * exp(y + h / 2 * dy2), delta * exp(x + h / 2 * dx2) - gamma
            dx4, dy4 = alpha - beta * exp(y + h * dy3), delta * exp(x + h * dx3) - gamma
            x += h / 6 * (dx1 + 2 * dx2 + 2 * dx3 + dx4)
            y += h / 6 * (dy1 + 2 * dy2 + 2 * dy3 + dy4)
        prey.append(x)
        predators.append(y)
    return [min(max(exp(v), 1e-10), 1e4) for v in prey + predators]


def main() -> None:
    for line in sys.stdin:
        parameters = [float(word) for word in line.split(",")]
        try:
            print(*simulate(*parameters), sep=",")
        except OverflowError as error:
            print(f"{parameters}: {error}", file=sys.stderr)  # euq shows this with the failure
            print("nan")  # this sample has failed; the others go on


if __name__ == "__main__":
    main()
