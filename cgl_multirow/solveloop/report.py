"""What was done in a solve, in a few lines."""

from collections.abc import Iterator

from cgl_multirow.core.model import Model
from cgl_multirow.core.printing import counted, figure
from cgl_multirow.core.stems import Stems
from cgl_multirow.hosts.account import Account
from cgl_multirow.solveloop.statistics import NOT_ASKED, Statistics


def on_solvers(account: Account) -> Iterator[str]:
    for place, (title, searches) in enumerate(account.searches.items()):
        settings = ", ".join(f"{name}={value}" for name, value in account.settings[title].items())
        changed = f"these of its settings: {settings}" if settings else "none of its settings"
        why = " as a second opinion" * bool(place)
        yield f"{title} ran {counted(searches, 'search', 'searches')}{why}. We changed {changed}."
    if not account.searches:
        yield "No solver had to search."
    if account.is_rescaled:
        yield (
            "The solver got the model rescaled, with any loose big-M tightened, since its numbers "
            "are near the tolerances. `cgl-multirow explain` names the rows."
        )


def on_rows(account: Account, statistics: Statistics, model: Model | None) -> Iterator[str]:
    if model and len(rows := account.held_rows):
        names = Stems(model).summary(map(model.row_name, rows))
        yield f"We held back {counted(len(rows), 'row')}, and cuts stood in for them: {names}."
    families = sorted(statistics.families.items(), key=lambda item: -item[1])
    if families:
        listed = ", ".join(f"{number:,} {family}" for family, number in families)
        gain = f" They moved the LP's bound by {figure(statistics.bound_gained, 6)}."
        yield (
            f"We added {counted(statistics.cuts_added, 'row')}: {listed}."
            + gain * bool(statistics.bound_gained)
        )
    else:
        yield "We added no cuts, so the bound is the solver's own."
    if statistics.decision != NOT_ASKED:
        yield f"The cut generator {statistics.decision}."
    if statistics.error:
        yield f"The search for cuts failed: {statistics.error}."


def on_seconds(account: Account, statistics: Statistics, total: float) -> str:
    parts = {f"in {title}": account.seconds[title] for title in account.searches}
    parts["for cuts"] = statistics.seconds
    parts["for preparation and checks"] = max(0.0, total - sum(parts.values()))
    listed = ", ".join(f"{seconds:.2f} {what}" for what, seconds in parts.items())
    return f"It took {total:.2f} s: {listed}."
