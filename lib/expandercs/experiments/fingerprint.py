"""Another name for `expandercs.pipeline.fingerprint`, which a released manual gave."""

import sys
from importlib import import_module

sys.modules[__name__] = import_module("expandercs.pipeline.fingerprint")
