"""Loading pylsl, the Python interface of Lab Streaming Layer (LSL)."""

import os
from functools import cache
from pathlib import Path
from types import ModuleType

from stressml._core.errors import MachineError, import_extra

LSL_PREFIX = "lsl:"
_CONFIG_FILES = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_CONFIG = "[log]\nlevel = -3\n[lab]\nKnownPeers = {127.0.0.1}\n"
"""Log only fatal errors. Ask this machine's outlets directly too: without a network there is no
multicast, and only one of them would answer."""


@cache
def load_pylsl() -> ModuleType:
    """Import pylsl, and configure LSL unless the user has."""
    try:
        pylsl = import_extra("pylsl", "lsl", "Lab Streaming Layer")
    except RuntimeError as error:  # Not every platform's wheel brings liblsl.
        raise MachineError(f"pylsl cannot load its library liblsl: {error}") from error
    has_file = any(Path(name).expanduser().is_file() for name in _CONFIG_FILES)
    if not has_file and not os.environ.get("LSLAPICFG"):
        pylsl.set_config_content(_CONFIG)
    return pylsl
