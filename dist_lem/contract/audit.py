"""What a problem's audit finds. Audits work from the tables that users see, and share no code with the kernels."""

from dataclasses import dataclass, field

TOLERANCE = 1e-6


@dataclass
class Audit:
    objective: float = 0.0
    violation: float = 0.0
    slack: float = TOLERANCE  # how far its own violation may be off
    objective_slack: float = TOLERANCE
    broken: list[str] = field(default_factory=list)  # rules that a trial may break if it says so
    faults: list[str] = field(default_factory=list)  # rules that no decoded point may break

    def require(self, holds: object, rule: str) -> None:
        if not holds:
            self.faults.append(rule)

    def within(self, value: float, low: float, high: float, what: str) -> None:
        margin = TOLERANCE * max(1.0, abs(value))
        self.require(low - margin <= value <= high + margin, f"{what} is {value:g}, outside {low:g} to {high:g}")

    def limit(self, excess: float, rule: str, slack: float = TOLERANCE) -> None:
        self.violation += max(excess, 0.0)
        if not excess <= slack:
            self.broken.append(rule)
