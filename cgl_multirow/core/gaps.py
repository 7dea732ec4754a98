"""Bounds beside an optimum."""


def gap_closed(lp_bound: float, bound: float, optimum: float) -> float:
    """In percent. As in the paper, a model with no gap counts as 100."""
    if abs(optimum - lp_bound) <= 1e-9 * (1 + abs(optimum)):
        return 100.0
    return 100 * (bound - lp_bound) / (optimum - lp_bound)


def slack_of(optimum: float) -> float:
    """How far a value may lie from an optimum. Published ones are often rounded to six digits."""
    return 1e-5 * (1 + abs(optimum))


def doubt_about(optimum: float, lp_bound: float, bound: float, maximize: bool) -> str | None:
    """Why a value cannot be the optimum of a model with these bounds, if it cannot."""
    sense = "maximises" if maximize else "minimises"
    for name, value in (("LP bound", lp_bound), ("bound with cuts", bound)):
        if (optimum - value if maximize else value - optimum) > slack_of(optimum):
            return (
                f"the given optimum {optimum:.10g} is on the wrong side of the {name}, "
                f"{value:.10g}: check its value and sign, and that the model {sense}"
            )
    return None
