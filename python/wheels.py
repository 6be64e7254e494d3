"""Builds euq's wheels, each with the program inside: for pip as a PEP 517 backend, and for `make wheel` as a script.

A wheel is a zip of files that need no compiling against Python, so this takes Go and no other tool.
"""

from __future__ import annotations

import base64
import hashlib
import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent

# The platforms of `make dist`. The program is static, so one Linux wheel suits every C library.
PLATFORMS = {
    ("linux", "amd64"): "manylinux_2_17_x86_64.musllinux_1_1_x86_64",
    ("linux", "arm64"): "manylinux_2_17_aarch64.musllinux_1_1_aarch64",
    ("darwin", "amd64"): "macosx_12_0_x86_64",
    ("darwin", "arm64"): "macosx_12_0_arm64",
    ("windows", "amd64"): "win_amd64",
    ("windows", "arm64"): "win_arm64",
}

METADATA = """\
Metadata-Version: 2.1
Name: euq
Version: {version}
Summary: Bayesian posteriors, with error bars, from a model and its readings
Requires-Python: >=3.10
Requires-Dist: numpy>=1.23
Requires-Dist: pandas>=1.5
"""


def _output(*command: str) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, capture_output=True, text=True).stdout.strip()


def _release() -> str:
    try:
        return os.environ.get("EUQ_VERSION") or _output("git", "describe", "--tags", "--always", "--dirty")
    except (OSError, subprocess.CalledProcessError):
        return "devel"


def version_of(release: str) -> str:
    """Turn what `git describe` gives into a version that pip accepts."""
    tagged = re.fullmatch(r"v?(\d+(?:\.\d+)+)(.*)", release)
    number, rest = tagged.groups() if tagged else ("0.0.0", release)
    local = ".".join(str(int(word)) if word.isdigit() else word for word in re.findall(r"[a-z0-9]+", rest.lower()))
    return f"{number}+{local}" if local else number


def _compile(system: str, arch: str, release: str) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder) / "euq"
        subprocess.run(
            ["go", "build", "-trimpath", f"-ldflags=-s -w -X main.version={release}", "-o", program, "./cmd/euq"],
            cwd=ROOT,
            env={**os.environ, "GOOS": system, "GOARCH": arch, "CGO_ENABLED": "0"},
            check=True,
        )
        return program.read_bytes()


def pack(folder: Path, platform: tuple[str, str], release: str, program: bytes) -> str:
    """Write a wheel, and return its name."""
    version, tag = version_of(release), PLATFORMS[platform]
    about, executable = f"euq-{version}.dist-info", "euq/bin/euq" + (".exe" if platform[0] == "windows" else "")
    tags = "".join(f"Tag: py3-none-{one}\n" for one in tag.split("."))
    files = {f"euq/{path.name}": path.read_bytes() for path in sorted((ROOT / "python" / "euq").glob("*.*"))}
    files[executable] = program
    files |= {f"{about}/{name}": (ROOT / name).read_bytes() for name in ("LICENSE", "THIRD_PARTY_NOTICES.txt")}
    files[f"{about}/METADATA"] = METADATA.format(version=version).encode()
    files[f"{about}/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: euq\nRoot-Is-Purelib: false\n{tags}".encode()
    files[f"{about}/entry_points.txt"] = b"[console_scripts]\neuq = euq.__main__:main\n"
    record = ""
    for path, data in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).rstrip(b"=").decode()
        record += f"{path},sha256={digest},{len(data)}\n"
    files[f"{about}/RECORD"] = f"{record}{about}/RECORD,,\n".encode()
    name = f"euq-{version}-py3-none-{tag}.whl"
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / f"{name}.part", "w") as wheel:
        for path, data in files.items():
            member = zipfile.ZipInfo(path)
            member.create_system, member.external_attr = 3, (0o100755 if path == executable else 0o100644) << 16
            wheel.writestr(member, data, zipfile.ZIP_DEFLATED)
    os.replace(folder / f"{name}.part", folder / name)
    return name


def build_wheel(wheel_directory: str, config_settings: Any = None, metadata_directory: Any = None) -> str:
    """Build the wheel for this machine."""
    if not shutil.which("go"):
        sys.exit("Building euq needs Go. A wheel from `make wheel` does not.")
    system, arch = _output("go", "env", "GOHOSTOS", "GOHOSTARCH").split()
    release = _release()
    return pack(Path(wheel_directory), (system, arch), release, _compile(system, arch, release))


def build_sdist(sdist_directory: str, config_settings: Any = None) -> str:
    """Pack the checkout's files, since the program is built from all of them."""
    version = version_of(_release())
    top, metadata = f"euq-{version}", METADATA.format(version=version).encode()
    with tarfile.open(Path(sdist_directory) / f"{top}.tar.gz", "w:gz") as archive:
        for name in _output("git", "ls-files").splitlines():
            archive.add(ROOT / name, f"{top}/{name}")
        member = tarfile.TarInfo(f"{top}/PKG-INFO")
        member.size = len(metadata)
        archive.addfile(member, io.BytesIO(metadata))
    return f"{top}.tar.gz"


if __name__ == "__main__":
    for target in PLATFORMS:
        print(pack(ROOT / "dist", target, _release(), _compile(*target, _release())))
