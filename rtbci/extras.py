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


def require(module: str, extra: str, purpose: str, otherwise: str = "") -> ModuleType:
    """Import a module of an extra. Raises InputError if it is not there, saying how to get it, and `otherwise`."""
    package = module.partition(".")[0]
    if not importlib.util.find_spec(package) and (checkout := os.environ.get(CHECKOUT_VARIABLE)):
        notice(f"{purpose} needs a library, which is being installed. This happens once.")
        options = ["--quiet", "--disable-pip-version-check", "--only-binary", ":all:", "-e", f"{checkout}[{extra}]"]
        subprocess.call([sys.executable, "-m", "pip", "install", *options], stdout=subprocess.DEVNULL)
        sys.path_importer_cache.clear()  # `importlib.invalidate_caches` raises TypeError in Python 3.11.9.
    if not importlib.util.find_spec(package):
        remedy = f'In the rtbci folder, run: pip install ".[{extra}]"'
        raise InputError(f"{purpose} needs {package}, which is not installed. {remedy}\n{otherwise}".strip())
    return importlib.import_module(module)
