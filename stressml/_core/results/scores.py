"""How well a classifier did."""

from dataclasses import asdict, dataclass, fields


@dataclass(frozen=True)
class Estimate:
    """A value with its 95 % confidence interval."""

    value: float
    low: float
    high: float

    def as_dict(self) -> dict[str, float]:
        return asdict(self)


@dataclass(frozen=True, kw_only=True)
class Scores:
    """A classifier's metrics, each with its confidence interval."""

    accuracy: Estimate
    balanced_accuracy: Estimate
    sensitivity: Estimate
    specificity: Estimate
    f1: Estimate
    auc: Estimate

    def as_dict(self) -> dict[str, dict[str, float]]:
        return asdict(self)

    def as_row(self) -> dict[str, float]:
        """Return each metric's value, and the balanced accuracy's ``low`` and ``high``."""
        values = {name: getattr(self, name).value for name in NAMES}
        return values | {"low": self.balanced_accuracy.low, "high": self.balanced_accuracy.high}


NAMES = tuple(field.name for field in fields(Scores))
