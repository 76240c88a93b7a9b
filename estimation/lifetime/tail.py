"""The rule for the excess hazard after the data end."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np

from lifeledger.lifetable_models.diagnostics import InputError
from lifeledger.lifetable_models.grid import Floats

Rule = Literal["continue", "wane", "cure"]


@dataclass(frozen=True)
class Tail:
    """From `start` the excess hazard keeps its last value, and then follows the rule.

    `continue` keeps it for life, `wane` takes it evenly to zero at `end`, and `cure` drops it to
    zero at `end`.
    """

    rule: Rule
    start: float
    end: float = np.inf

    @classmethod
    def after(cls, data_end: float, rule: Rule | None, until: float | None) -> Self:
        """The tail for data that end at `data_end`, with the excess gone at `until`."""
        if rule is None:
            raise InputError(
                f"The data end at {data_end:.4g} years, and nothing in them says what follows. Set "
                '"rule" to "continue" (the last excess hazard holds for life), "wane" or "cure".'
            )
        if rule == "continue":
            return cls(rule, data_end)
        end = data_end if until is None else until
        if rule == "wane" and end <= data_end:
            raise InputError(
                f'Waning begins where the data end, at {data_end:.4g} years, but "until" is '
                f"{end:g}. Give a later time."
            )
        return cls(rule, min(data_end, end), end)

    def years_carried(self, times: Floats) -> Floats:
        """The hazard accrued since `start`, as a multiple of its value there."""
        elapsed = np.clip(times, self.start, self.end) - self.start
        if self.rule == "wane":
            return elapsed - elapsed**2 / (2 * (self.end - self.start))
        return elapsed

    def __str__(self) -> str:
        if self.rule == "continue":
            return f"keeps its value at {self.start:.4g} years for life"
        if self.rule == "wane":
            return f"falls evenly from its value at {self.start:.4g} years to 0 at {self.end:.4g}"
        if self.end > self.start:
            return f"keeps its value at {self.start:.4g} years until {self.end:.4g}, and is then 0"
        return f"is 0 from {self.end:.4g} years"
