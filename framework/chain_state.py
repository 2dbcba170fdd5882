"""Everything that one chain carries from block to block."""

from collections.abc import Callable, Hashable, Sequence
from operator import is_not
from typing import Any, TypeAlias, TypeVar

from gpssm.framework.arrays import Array, Values

T = TypeVar("T")
Memo: TypeAlias = dict[Hashable, tuple[tuple[object, ...], Any]]


class ChainState:
    """The current value of every unknown, and what the blocks have adapted.

    A block returns a new state and never writes into an array of the old one.

    Attributes:
        values: Each parameter, and `states` (rows, states). `state[name]` reads one.
        tuning: Named arrays that blocks adapt during warm-up.
        adapting: True during warm-up. Nothing in `tuning` may change once it is False.
    """

    __slots__ = ("_memo", "adapting", "tuning", "values")

    def __init__(
        self, values: Values, *, tuning: Values | None = None, adapting: bool = False
    ) -> None:
        self.values = values
        self.tuning: Values = {} if tuning is None else tuning
        self.adapting = adapting
        self._memo: Memo = {}

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (dict(self.values), dict(self.tuning), self.adapting)

    def updated(self, changes: Values | None = None, /, **more: Array) -> "ChainState":
        """A state with these values replaced."""
        return self._with({**self.values, **(changes or {}), **more}, self.tuning)

    def tuned(self, changes: Values | None = None, /, **more: Array) -> "ChainState":
        """A state with these arrays of `tuning` replaced."""
        return self._with(self.values, {**self.tuning, **(changes or {}), **more})

    def _with(self, values: Values, tuning: Values) -> "ChainState":
        state = ChainState(values, tuning=tuning, adapting=self.adapting)
        state._memo = self._memo
        return state

    def remember(self, key: Hashable, sources: Sequence[object], compute: Callable[[], T]) -> T:
        """Share work between blocks: `compute()`, unless it last ran for these very `sources`.

        It must be a pure function of them, or a resumed chain would differ from an unbroken one.
        """
        entry = self._memo.get(key)
        if entry is None or len(entry[0]) != len(sources) or any(map(is_not, entry[0], sources)):
            entry = self._memo[key] = (tuple(sources), compute())
        result: T = entry[1]
        return result


def remembering(memo: Memo, values: Values, tuning: Values) -> ChainState:
    """A state that keeps what it remembers in `memo`, which may outlast it."""
    state = ChainState(values, tuning=tuning)
    state._memo = memo
    return state


def _restored(values: Values, tuning: Values, adapting: bool) -> ChainState:
    return ChainState(values, tuning=tuning, adapting=adapting)
