"""Checks each X.onnx in a folder, runs it on X.readings, and writes its means and then its sds to X.answers."""

import sys
from pathlib import Path

import numpy as np
import onnx
import onnxruntime


def run(path: Path) -> None:
    onnx.checker.check_model(path, full_check=True)
    session = onnxruntime.InferenceSession(path)
    (declared,) = session.get_inputs()
    readings = np.fromfile(path.with_suffix(".readings"), "<f8").reshape(-1, declared.shape[1])
    if declared.type == "tensor(float)":
        readings = readings.astype(np.float32)
    np.array(session.run(["mean", "sd"], {"readings": readings}), "<f8").tofile(path.with_suffix(".answers"))


for model in Path(sys.argv[1]).glob("*.onnx"):
    run(model)
