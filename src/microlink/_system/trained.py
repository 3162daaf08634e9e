"""The numbers that are estimated across labelled tables. `python -m benchmarks.train` writes trained.json."""

import json
import os
from pathlib import Path
from typing import Any

SHIPPED = Path(__file__).with_name("trained.json")
TRAINED: dict[str, Any] = json.loads(Path(os.environ.get("MICROLINK_TRAINED") or SHIPPED).read_text("utf-8"))
