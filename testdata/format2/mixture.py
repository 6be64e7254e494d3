"""A random simulator that cannot tell the sign of its second parameter."""

import random
import sys

for line in sys.stdin:
    size, shift, seed = line.split(",")
    random.seed(int(seed))
    print(random.gauss(float(size), 0.2), random.gauss(abs(float(shift)), 0.1), sep=",", flush=True)
