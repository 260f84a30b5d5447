"""What users may pass."""

import os

PathLike = str | os.PathLike[str]
