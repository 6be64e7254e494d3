"""Stands in for your solver: reads input.txt, and writes Theis's drawdown round a pumped well to result.txt."""

from math import log, pi

EULER_GAMMA = 0.5772156649015329


def well_function(u: float) -> float:
    """Return the exponential integral E1(u), by its series."""
    if u > 15:  # E1 is under 1e-7, and the series loses its digits
        return 0.0
    total, term = -EULER_GAMMA - log(u), -1.0
    for k in range(1, 80):
        term *= -u / k
        total += term / k
    return total


with open("input.txt") as source:
    cards = {name: [float(v) for v in values] for name, *values in map(str.split, source)}
(transmissivity,), (storativity,), (rate,) = cards["TRANSMISSIVITY"], cards["STORATIVITY"], cards["RATE"]

with open("result.txt", "w") as result:
    print("  DISTANCE      TIME      DRAWDOWN", file=result)
    for distance in cards["DISTANCES"]:
        for time in cards["TIMES"]:
            u = distance**2 * storativity / (4 * transmissivity * time)
            drawdown = rate / (4 * pi * transmissivity) * well_function(u)
            print(f"{distance:10.1f}{time:10.0f}{drawdown:14.5E}", file=result)
print("NORMAL TERMINATION")
