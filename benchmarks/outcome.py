"""One line of the benchmark's results."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    """`met` is None for a figure that has no target."""

    text: str
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "ok", False: "FAILED", None: ""}[self.met]
        return f"  {verdict:<7}{self.text}"


def at_least(ratio: float, target: float, text: str) -> Outcome:
    return Outcome(f"{ratio:.1f} {text} (target: at least {target:g})", ratio >= target)


def at_most(ratio: float, target: float, text: str) -> Outcome:
    return Outcome(f"{ratio:.2f} {text} (target: at most {target:g})", ratio <= target)
