"""What is looked for in a study before it is tested. `outcomes` has the ways a check can end."""

from ustattest.checks.case import Case
from ustattest.checks.deciding import Diagnosis, decide, diagnose

__all__ = ["Case", "Diagnosis", "decide", "diagnose"]
