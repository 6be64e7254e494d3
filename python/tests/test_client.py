"""Expected values are closed forms: a, b and a + b are read with unit noise, under a standard normal prior."""

import json
import os
import subprocess
import sys
import time
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pytest

import euq
import wheels
from euq._session import binary

MATRIX = np.array([[1.0, 0], [0, 1], [1, 1]])
COV = np.linalg.inv(np.eye(2) + MATRIX.T @ MATRIX)
READINGS = np.array([[1, 0, 2], [-1, 0.5, 0]])
MEAN, SD = READINGS @ MATRIX @ COV, np.sqrt(np.diag(COV))
REST: dict[str, Any] = {
    "prior": {"kind": "gaussian", "sd": 1, "names": ["a", "b"]},
    "noise": {"sd": 1},
    "train": {"hidden": [16], "steps": 400, "simulations": 1000, "components": 1, "decoder_steps": 300},
}
HERE = Path(__file__).parent


def sums(u: np.ndarray) -> np.ndarray:
    return u @ MATRIX.T


def children() -> list[str]:
    return [pid for path in Path("/proc/self/task").glob("*/children") for pid in path.read_text().split()]


@pytest.fixture(scope="module")
def model() -> euq.Model:
    return euq.train(euq.Problem({"kind": "affine", "matrix": MATRIX}, **REST), quiet=True)


@pytest.mark.parametrize(
    "how",
    [{}, {"batch": True}, {"jacobian": lambda u: MATRIX}, {"batch": True, "jacobian": lambda u: MATRIX[np.newaxis]}],
)
def test_every_form_of_function_gives_the_closed_form(how: dict[str, Any]) -> None:
    result = euq.solve(euq.Problem(sums, 3, **REST, **how), READINGS, cov=True, samples=2000)
    assert list(result.summary["status"]) == ["ok", "ok"]
    np.testing.assert_allclose(result.mean[["a", "b"]], MEAN, atol=1e-5)
    np.testing.assert_allclose(result.cov[1], COV, atol=1e-5)
    np.testing.assert_allclose(result.samples[0].std(axis=0), SD, rtol=0.06)


def test_every_form_of_readings_gives_what_the_command_writes(model: euq.Model, tmp_path: Path) -> None:
    table = pd.DataFrame(READINGS, index=["=x", "007"], columns=model.sensors)
    table.to_csv(tmp_path / "y.csv", index_label="id")
    model.save(tmp_path / "m.euq")
    subprocess.run([binary(), "infer", "m.euq", "y.csv", "-o", "out"], cwd=tmp_path, check=True)
    want = pd.read_csv(tmp_path / "out/mean.csv", index_col=0, float_precision="round_trip").to_numpy()
    for readings in (table, table.iloc[:, ::-1], tmp_path / "y.csv"):
        result = euq.infer(tmp_path / "m.euq", readings)
        assert list(result.mean.index) == list(result.summary.index) == ["=x", "007"]
        np.testing.assert_array_equal(result.mean, want)
    for one in (READINGS[1], list(READINGS[1]), table.iloc[1], dict(table.iloc[1])):
        np.testing.assert_array_equal(model.infer(one).mean, want[1:])
    np.testing.assert_array_equal(model.infer(READINGS, output=tmp_path / "again").mean, want)


def test_many_rows_keep_their_order_and_a_bad_one_fails_alone(model: euq.Model, tmp_path: Path) -> None:
    readings = np.random.default_rng(0).normal(size=(3000, 3))
    readings[7, 0] = np.inf
    np.save(tmp_path / "y.npy", readings)
    with pytest.warns(euq.EuqWarning):
        result = model.infer(tmp_path / "y.npy", refine=1, quiet=True)
    assert result.summary["status"].iloc[7] == "failed" and result.sd.iloc[7].isna().all()
    np.testing.assert_allclose(result.mean[8:], readings[8:] @ MATRIX @ COV, atol=1e-9)


def test_a_model_stays_in_one_process_even_after_bad_input(model: euq.Model) -> None:
    model.infer(READINGS)
    before = children()
    with pytest.raises(euq.InputError, match="3"):
        model.infer([[1.0, 2.0]])
    with pytest.raises(ValueError, match='did you mean "--refine"'):
        model.infer(READINGS, refin=1)
    assert "<iframe" in model.infer(READINGS).report._repr_html_()
    assert children() == before


def test_bad_problems_name_the_cause() -> None:
    with pytest.raises(euq.InputError, match=r"^Problem:\d+: noise.sd"):
        euq.solve(euq.Problem(sums, 3, **{**REST, "noise": {"sd": -1}}), READINGS)
    with pytest.raises(euq.InputError, match=r"shape \(\), where \(3,\)"):
        euq.solve(euq.Problem(lambda u: 1.0, 3, **REST), READINGS)


@pytest.mark.parametrize("batch", [False, True])
def test_an_exception_costs_only_its_sample(batch: bool, capsys: pytest.CaptureFixture[str]) -> None:
    def picky(u: np.ndarray) -> np.ndarray:
        if (u[..., 0] > 1.5).any():
            raise ZeroDivisionError("too large")
        return sums(u)

    every = euq.simulate(euq.Problem(sums, 3, **REST), 200).parameters
    with pytest.warns(euq.EuqWarning, match="too large"):
        some = euq.simulate(euq.Problem(picky, 3, batch=batch, **REST), 200)
    pd.testing.assert_frame_equal(some.parameters, every[every["a"] <= 1.5])
    np.testing.assert_allclose(some.clean, sums(some.parameters.to_numpy()))
    assert capsys.readouterr().err.count("in picky") == 1


@pytest.mark.filterwarnings("ignore::euq.EuqWarning")
def test_a_changed_function_reuses_no_simulation(tmp_path: Path) -> None:
    hidden = {"gain": 1.0}  # no digest of the function sees this
    problem = euq.Problem(lambda u: hidden["gain"] * sums(u), 3, batch=True, **REST)
    euq.train(problem, output=tmp_path / "m.euq", quiet=True)
    euq.simulate(problem, 20, output=tmp_path / "pool")
    hidden["gain"] = 2.0
    with pytest.raises(euq.InputError):
        euq.simulate(problem, 20, output=tmp_path / "pool")
    doubled = euq.train(problem, output=tmp_path / "m.euq", quiet=True)
    want = READINGS @ (2 * MATRIX) @ np.linalg.inv(np.eye(2) + 4 * MATRIX.T @ MATRIX)
    np.testing.assert_allclose(doubled.infer(READINGS).mean, want, atol=0.12)
    np.testing.assert_allclose(euq.load(tmp_path / "m.euq", problem).infer(READINGS, refine=3).mean, want, atol=1e-4)


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs /proc")
def test_no_process_outlives_an_interrupt_or_python(model: euq.Model) -> None:
    def interrupted(u: np.ndarray) -> np.ndarray:
        raise KeyboardInterrupt

    before = children()
    with pytest.raises(KeyboardInterrupt):
        euq.train(euq.Problem(interrupted, 3, **REST), quiet=True)
    assert set(children()) <= set(before)

    script = "import euq._session as s, os; p = s.Process(); print(p.popen.pid, flush=True); os._exit(0)"
    pid = int(subprocess.check_output([sys.executable, "-c", script], cwd=HERE.parent))
    deadline = time.monotonic() + 60
    while os.path.exists(f"/proc/{pid}/exe"):
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_arviz_gets_each_parameters_draws(model: euq.Model) -> None:
    pytest.importorskip("arviz")
    result = model.infer(READINGS, samples=50)
    np.testing.assert_array_equal(result.to_arviz("2").posterior["b"], result.samples[1:, :, 1])
    np.testing.assert_array_equal(result.to_arviz().posterior["b"].sel(id="2"), result.samples[1:, :, 1])


def test_the_notebook_runs() -> None:
    scope: dict[str, Any] = {}
    for cell in json.loads((HERE.parent / "cooling.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), scope)
    assert scope["checked"].passed
    # The posterior by quadrature, over the region that holds it.
    start, room, rate = np.meshgrid(np.linspace(70, 92, 90), np.linspace(15, 25, 90), np.linspace(0.035, 0.07, 90))
    misfit = sum(
        (room + (start - room) * np.exp(-rate * t) - y) ** 2 for t, y in zip(scope["times"], scope["y"], strict=True)
    )
    weights = np.exp(-misfit / 0.5 - (start - 80) ** 2 / 128 - (np.log(rate) + 3) ** 2 / 0.32) / rate
    for name, values in {"start": start, "room": room, "rate": rate}.items():
        mean = np.average(values, weights=weights)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=weights))
        assert scope["result"].mean[name].item() == pytest.approx(mean, abs=0.15 * sd)
        assert scope["result"].sd[name].item() == pytest.approx(sd, rel=0.15)


def test_a_wheel_installs_and_runs_its_own_program(tmp_path: Path) -> None:
    assert [wheels.version_of(v) for v in ("v1.2.0", "v1.2.0-3-gab-dirty", "1234567")] == [
        "1.2.0",
        "1.2.0+3.gab.dirty",
        "0.0.0+1234567",
    ]
    system, arch = subprocess.check_output(["go", "env", "GOHOSTOS", "GOHOSTARCH"], text=True).split()
    wheel = tmp_path / wheels.pack(tmp_path, (system, arch), "v1.2.0", b"#!/bin/sh\necho inside\n")
    assert "euq/py.typed" in zipfile.ZipFile(wheel).namelist()
    install = ["-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--target", tmp_path / "site", wheel]
    subprocess.run([sys.executable, *install], check=True)
    plain = {name: value for name, value in os.environ.items() if name != "EUQ_BINARY"}
    assert subprocess.check_output([sys.executable, "-m", "euq"], cwd=tmp_path / "site", env=plain) == b"inside\n"


def test_forecasts_and_placements_come_as_tables() -> None:
    problem = euq.Problem(sums, ["p", "q", "total"], forecast={"sum": {"output": "total"}}, **REST)
    forecast = euq.solve(problem, pd.DataFrame({"p": [1.0], "q": [3.0]}, index=["x"])).forecast
    assert forecast.loc["x", "name"] == "sum"
    np.testing.assert_allclose(forecast.loc["x", ["mean", "sd"]].astype(float), [2, 1], atol=1e-4)

    scaled = euq.Problem(lambda u: np.array([u[0], u[0], 3 * u[1]]), ["read", "again", "other"], **REST)
    assert list(euq.place(scaled, ["again", "other"], 1)["name"]) == ["other"]
