"""The values of `null=`. A new one is a subclass of `Null` and an entry here."""

from ustattest.inference.nulls.base import Null, ResampledNull
from ustattest.inference.nulls.bootstrap import Bootstrap
from ustattest.inference.nulls.gumbel import Gumbel
from ustattest.inference.nulls.permutation import Permutation
from ustattest.inference.nulls.sidak import Sidak

NULLS: dict[str, type[Null]] = {each.name: each for each in (Sidak, Gumbel, Permutation, Bootstrap)}

__all__ = ["NULLS", "Null", "ResampledNull"]
