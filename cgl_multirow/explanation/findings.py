"""All that ``explain`` finds."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from cgl_multirow.core.model import Model
from cgl_multirow.explanation.big_m import BigM
from cgl_multirow.explanation.ranges import FragileRow, Range
from cgl_multirow.explanation.structures import Finding


class Gain(NamedTuple):
    family: str
    cuts: int
    """In the last LP."""
    gain: float


@dataclass(eq=False)
class Findings:
    """See docs/explain.md."""

    model: Model
    status: str = "finished"
    lp_bound: float | None = None
    bound: float | None = None
    objective: float | None = None
    """Of the best solution that a short solve found."""
    gains: list[Gain] = field(default_factory=list)
    big_m: list[BigM] = field(default_factory=list, repr=False)
    structures: list[Finding] = field(default_factory=list, repr=False)
    ranges: list[Range] = field(default_factory=list, repr=False)
    fragile_rows: list[FragileRow] = field(default_factory=list, repr=False)
    conflict: list[str] = field(default_factory=list, repr=False)
    notes: list[str] = field(default_factory=list)
    seconds: float = 0.0

    def as_json(self) -> dict[str, Any]:
        def plain(value: Any) -> Any:
            if isinstance(value, list):
                return [each if isinstance(each, str) else each._asdict() for each in value]
            return value

        return {key: plain(value) for key, value in vars(self).items() if key != "model"}
