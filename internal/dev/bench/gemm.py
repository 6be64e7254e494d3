"""Time NumPy's matrix products on one thread at the shapes of internal/numeric/simd's BenchmarkGemm.

Prints JSON: "blas" names the library under NumPy, and "gflops" maps "<type>/<shape>", as the benchmark names it, to
GFLOP/s. NumPy from PyPI uses OpenBLAS; from conda it may use MKL, which is slower on AMD processors.
"""

import argparse
import json
import os
import re
import statistics
import timeit
from pathlib import Path

# OpenBLAS reads these as it loads. It must choose its own kernels and block sizes for the comparison to be fair.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np  # noqa: E402
from numpy.typing import NDArray  # noqa: E402

BENCHMARK = Path(__file__).resolve().parents[2] / "numeric" / "simd" / "bench_test.go"
SHAPE = re.compile(r'"(([NT])([NT])-(\d+)x(\d+)x(\d+))"')


def factor(rows: int, columns: int, transposed: bool, dtype: str) -> NDArray[np.floating]:
    """Return a random matrix, stored as its transpose if asked."""
    shape = (columns, rows) if transposed else (rows, columns)
    stored = np.random.default_rng(1).uniform(-1, 1, shape).astype(dtype, copy=False)
    return stored.T if transposed else stored


def rate(a: NDArray[np.floating], b: NDArray[np.floating], seconds: float, repeats: int) -> float:
    """Return the median GFLOP/s of a @ b over runs of about the given length."""
    c = a @ b
    timer = timeit.Timer("matmul(a, b, c)", globals={"matmul": np.matmul, "a": a, "b": b, "c": c})
    calls = max(1, int(seconds / timer.timeit(1)))
    each = statistics.median(timer.repeat(repeats, calls)) / calls
    return 2 * c.size * a.shape[1] / each / 1e9


def blas_name() -> str:
    """Name the BLAS that is loaded. NumPy's own record says only "blas" when conda chose the library."""
    maps = Path("/proc/self/maps")
    loaded = re.search(r"openblas|mkl(?=_rt)", maps.read_text(encoding="utf-8")) if maps.exists() else None
    return loaded[0] if loaded else str(np.show_config(mode="dicts")["Build Dependencies"]["blas"]["name"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--match", default="", help="only the names that this regular expression finds")
    parser.add_argument("--seconds", type=float, default=0.05, help="length of one run")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each shape")
    options = parser.parse_args()
    rates: dict[str, float] = {}
    for shape, form_a, form_b, m, k, n in SHAPE.findall(BENCHMARK.read_text(encoding="utf-8")):
        for dtype in ("float64", "float32"):
            name = f"{dtype}/{shape}"
            if re.search(options.match, name):
                a, b = factor(int(m), int(k), form_a == "T", dtype), factor(int(k), int(n), form_b == "T", dtype)
                rates[name] = round(rate(a, b, options.seconds, options.repeats), 1)
    print(json.dumps({"blas": blas_name(), "gflops": rates}, indent=1))


if __name__ == "__main__":
    main()
