"""The euq command, for those who installed the wheel."""

import os
import subprocess
import sys

from ._session import binary


def main() -> None:
    """Become the program, or on Windows, which cannot, wait for it."""
    command = [binary(), *sys.argv[1:]]
    if sys.platform == "win32":
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
