"""What CBC's log tells of a search that is still running."""

import re

from cgl_multirow.hosts.request import Progress

NO_VALUE = 1e49
"""CBC's objective value is larger than this when it has no solution."""

_LIMIT_MESSAGES = {"Cbc0003I": "node_limit", "Cbc0011I": "gap_limit"}
_PAST_ROOT = "Cbc0010I", "Cbc0013I"
_FOUND = re.compile(r"Integer solution of (\S+) found|MIPStart provided solution with cost (\S+)")
_NODES = re.compile(r"Cbc00(?:04|10|12|16)I.* (\d+) nodes")
_BOUND = re.compile(
    r"Continuous objective value is (\S+) -"
    r"|Cbc0013I.* to (\S+) in"
    r"|Cbc0010I.*best possible (\S+) "
)


class Log:
    def __init__(self) -> None:
        self.progress = Progress()
        self.last_line = ""
        self.limit_met: str | None = None

    def read(self, line: str) -> None:
        code, (objective, bound, nodes, is_past_root, _) = line[:8], self.progress
        self.last_line = line or self.last_line
        self.limit_met = _LIMIT_MESSAGES.get(code, self.limit_met)
        if (value := _number(_FOUND.search(line))) is not None:
            objective = min(objective, value)
        if (value := _number(_BOUND.match(line))) is not None:  # rounded to six digits or more
            bound = max(bound, value - 1e-5 * abs(value))
        nodes = max(nodes, int(_number(_NODES.match(line)) or 0))
        self.progress = Progress(objective, bound, nodes, is_past_root or code in _PAST_ROOT)


def _number(found: re.Match[str] | None) -> float | None:
    value = float(found[found.lastindex or 0]) if found else NO_VALUE
    return value if abs(value) < NO_VALUE else None
