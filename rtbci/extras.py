"""Libraries that only some users need. Under the launcher they are installed when they are first wanted."""

import importlib
import importlib.util
import os
import subprocess
import sys
from types import ModuleType

from rtbci.errors import InputError, notice

# The launcher sets this to the checkout, whose environment is its own to install into.
CHECKOUT_VARIABLE = "RTBCI_CHECKOUT"


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module of an extra. Raises InputError, saying how to get it, if it is not there."""
    package = module.partition(".")[0]
    if not importlib.util.find_spec(package) and (checkout := os.environ.get(CHECKOUT_VARIABLE)):
        notice(f"{purpose} needs a library, which is being installed. This happens once.")
        options = ["--quiet", "--disable-pip-version-check", "--prefer-binary", "-e", f"{checkout}[{extra}]"]
        subprocess.call([sys.executable, "-m", "pip", "install", *options], stdout=subprocess.DEVNULL)
        importlib.invalidate_caches()
    if not importlib.util.find_spec(package):
        raise InputError(
            f'{purpose} needs {package}, which is not installed. In the rtbci folder, run: pip install ".[{extra}]"'
        )
    return importlib.import_module(module)
