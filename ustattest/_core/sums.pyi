from typing import Any

from ustattest._types import Floats

class Rows:
    n: int
    width: int
    def __init__(self, table: Any) -> None: ...
    def products(self, other: Rows) -> Floats: ...
