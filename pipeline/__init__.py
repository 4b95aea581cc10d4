"""The annotation loop: each command of the command line is a function here.

They take an open `Project` or its path, and return what the command prints with `--json`. Those
from `notebook/`, such as `detect_gait`, need no project, and return DataFrames. A mistake in the
input raises `StridemarkError`.

`__init__.pyi` lists the names, so that a quick command does not load what the slow ones need.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
