"""What every result can do: be saved, pickled and labelled anew."""

import os
from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from typing import IO, Any, ClassVar, Self

from ustattest.errors import InputError, a_few
from ustattest.kernels.contract import Kernel
from ustattest.options import require_flag
from ustattest.results.export import whole_file
from ustattest.results.storing import archive, releases
from ustattest.results.storing.releases import VERSION, State

_KINDS: dict[str, type["Result"]] = {}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """Its stored form is a `State`: built-in types and arrays, with a version and a kind."""

    _kind: ClassVar[str]

    decisions: dict[str, Any] = field(default_factory=dict, repr=False)
    reasons: tuple[str, ...] = field(default=(), repr=False)
    _call: str | None = field(default=None, repr=False)
    _anonymous: dict[str, str] = field(default_factory=dict, repr=False)
    """As in `Notes`."""
    _exclusions: tuple[str, ...] = field(default=(), repr=False)
    """As in `Notes`."""

    def __init_subclass__(cls) -> None:
        if "_kind" in vars(cls):
            _KINDS[cls._kind] = cls

    def relabel(self, groups: Any = None, *, call: str | None = None) -> Self:
        """Give the same result with other names in its outputs.

        Parameters
        ----------
        groups : list or dict, optional
            A new name for each group in their order, or the new names by the old.
        call : str, optional
            How the result was made, for its report.

        Returns
        -------
        result
            A copy with those names.
        """
        result = self if call is None else replace(self, _call=call)
        old: tuple[Hashable, ...] = getattr(self, "groups", ())
        if isinstance(groups, Mapping):
            if unknown := [name for name in groups if name not in old]:
                raise InputError(f"There is no group {unknown[0]!r}. The groups are {a_few(old)}.")
            groups = [groups.get(name, name) for name in old]
        if groups is None or tuple(groups) == old:
            return result
        if not old:
            raise InputError("This result has no groups. Leave them out.")
        if not len(set(map(str, groups))) == len(groups) == len(old):
            raise InputError(f"Give {len(old)} different names, one for each group.")
        return result._with_groups(tuple(groups))

    def _with_groups(self, groups: tuple[Hashable, ...]) -> Self:
        return replace(self, groups=groups)  # type: ignore[call-arg]

    def save(self, path: str | os.PathLike[str] | IO[bytes], data: bool = True) -> None:
        """Write the result to one file, which Python, R and the command line can open.

        The file holds JSON and plain arrays, so opening it runs no code. A kernel is stored by its
        name.

        Parameters
        ----------
        path : path or binary file
            Where to write. The usual ending is ".ustat".
        data : bool, default True
            Whether the file holds the observations, which further questions need. Without them it
            keeps the verdict and the found pairs, and names no samples.

        See Also
        --------
        load : Open the file.
        """
        state = self._state() if require_flag("data", data) else self._without_data()._state()
        if not isinstance(path, str | os.PathLike):
            require_file(path)
            archive.write(state, path)
            return
        with whole_file(path) as draft, draft.open("wb") as file:
            archive.write(state, file)

    def _without_data(self) -> "Result":
        notes = dict.fromkeys(self._anonymous.get(line, line) for line in vars(self)["notes"])
        # The call may name samples too, such as those that it left out.
        private: Any = {"notes": tuple(notes), "_anonymous": {}, "_call": None}
        return replace(self, **private)

    @staticmethod
    def _of_kind(kind: str) -> Any:
        return _KINDS[kind]

    def _contents(self) -> State:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def _state(self) -> State:
        return {"format": "ustattest", "version": VERSION, "kind": self._kind} | self._contents()

    @classmethod
    def _restored(cls, state: State, kernel: Kernel | None) -> "Result":
        return cls(**{each.name: state[each.name] for each in fields(cls)})

    def _pickled_kernel(self) -> bytes | None:
        """A kernel that the user wrote, which only a pickle holds."""
        return None

    def __reduce__(self) -> tuple[Any, ...]:
        return unpickled, (self._state(), self._pickled_kernel())

    def __setstate__(self, old: State) -> None:
        """Only the pickles of earlier releases come this way."""
        vars(self).update(vars(unpickled(*releases.migrated(self._kind, old))))


def require_file(file: Any) -> None:
    if not hasattr(file, "seek"):
        raise InputError(f"path must be a file's name, such as 'result.ustat', not {file!r}.")


def restored(state: State, kernel: Kernel | None) -> Result:
    if state["version"] > VERSION:
        raise InputError("This result was stored by a newer ustattest. Upgrade to open it.")
    return _KINDS[state["kind"]]._restored(state, kernel)


def unpickled(state: State, pickled_kernel: bytes | None) -> Result:
    """Pickles name this function, so it must stay where it is."""
    kernel = None
    if pickled_kernel:
        # What the kernel needs may be gone, and the result still opens without it.
        with suppress(Exception):
            kernel = releases.kernel_from(pickled_kernel)
    return restored(state, kernel)
