"""Compiled code: concordance counts, subset enumeration and tile arithmetic."""

from importlib.util import find_spec

if find_spec(f"{__name__}.native") is None:
    raise ImportError(
        "Python found the source folder of ustattest, which holds no compiled core, and not an "
        "installed copy. Install it with `pip install .`, then start Python in another folder or "
        "as `python -P`. To work on the source, run `make develop`."
    )
