"""Another name for `expandercs.pipeline.plan`, which a released manual gave."""

import sys
from importlib import import_module

sys.modules[__name__] = import_module("expandercs.pipeline.plan")
