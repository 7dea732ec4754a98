"""CBC 2.10 as CyLP ships it, with the settings that guard against its faults."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from cgl_multirow.core.clock import Clock
from cgl_multirow.core.compiler import can_start_python
from cgl_multirow.core.errors import InputError
from cgl_multirow.core.model import Model, without_free_rows
from cgl_multirow.hosts import channel, settings
from cgl_multirow.hosts.cbc import cylp_search, library
from cgl_multirow.hosts.host import Budget, Host
from cgl_multirow.hosts.request import Request, Search, failed

_LESS_ROOT_EFFORT = {"gomoryCuts": "off", "twoMirCuts": "off", "passCuts": 5}
"""On top of ours, CBC's tableau cuts are dense and add little. Its others may close the rest."""
_GRACE, _PRIMAL_TOLERANCE = 0.3, 1e-7
_LIMIT_MESSAGES = {"Cbc0003I": "node_limit", "Cbc0011I": "gap_limit"}
_LP_BOUND = re.compile(r"Continuous objective value is ([-+.e\d]+) -")
_UNKNOWN_SETTING = re.compile(r"(?:No match|Short match|Multiple matches) for (\S+)")
_WRONG_VALUE = re.compile(r".*(was provided for|is illegal for|Possible options for| has value ).*")
_CHANGING_THE_MODEL = (
    *("max(imize)", "min(imize)", "direction", "reverse", "import", "restore(Model)", "solv(e)"),
    *("branch(AndCut)", "dualize", "quit", "exit", "stop", "end"),
    *("objective(Scale)", "reallyO(bjectiveScale)", "rhs(Scale)", "reallyS(cale)"),
    *("tighten(Factor)", "fix(OnDj)", "fakeB(ound)"),
)


def has_batch_equation(model: Model) -> bool:
    """An equation in which an integer without cost stands alone against continuous columns.

    CBC's preprocessing moves their cost onto the integer, and gets the constant's sign wrong.
    Without its preprocessing, its cuts can be wrong.
    """
    matrix = model.matrix[(model.row_lower == model.row_upper) & (model.row_lower != 0)]
    costless, continuous = 1.0 * (model.integer & (model.objective == 0)), 1.0 * ~model.integer
    return any(
        ((own.getnnz(axis=1) == 1) & (own @ costless == 1) & (others @ continuous > 0)).any()
        for own, others in ((matrix > 0, matrix < 0), (matrix < 0, matrix > 0))
    )


def has_decimal_flows(model: Model) -> bool:
    """A variable bound, among data that are not all integral. Flow covers compare those exactly."""
    pairs = model.matrix[np.diff(model.matrix.indptr) == 2] != 0
    data = np.concatenate([model.matrix.data, model.row_lower, model.row_upper])
    has_decimals = not np.allclose(data, np.rint(data), rtol=0, atol=1e-4)
    return bool((pairs @ (1.0 * model.integer) == 1).any() and has_decimals)


def _own_settings(model: Model, request: Request) -> dict[str, object]:
    # The lifting of flow covers has a jump, and rounding can land on its wrong side.
    ours: dict[str, object] = {
        "flowCoverCuts": "off",
        **(_LESS_ROOT_EFFORT if request.less_root_effort else {}),
    }
    if request.separator:  # on bounds near 1e11 it loses the digits that a tight cut needs
        ours["probingCuts"] = "off"
    if not request.presolve or has_batch_equation(model):
        ours["preprocess"] = "off"
    if request.is_strict:
        ours["integerTolerance"] = library.STRICT
    if request.lp_tolerance < _PRIMAL_TOLERANCE:
        ours["primalTolerance"] = request.lp_tolerance
    return ours


def _settings_for(request: Request) -> dict[str, str]:
    ours = dict(request.own_settings)
    if request.node_limit is not None:
        ours["maxNodes"] = request.node_limit
    if request.gap and not request.constant:
        ours["ratioGap"] = library.relative_to_the_larger(request.gap)
    if request.absolute_gap:
        ours["allowableGap"] = request.absolute_gap
    for name, value in request.settings.items():  # but those that would hide the log from us
        kind = settings.entry_for(name, {"log(Level)": "level", "mess(ages)": "codes"})
        if not kind or (kind == "level" and value.startswith(tuple("123456789"))):
            ours[name] = value
    return {name: str(value) for name, value in ours.items()}


def _around(
    converse: Callable[..., Search], model: Model, request: Request, clock: Clock
) -> Search:
    """After a limit in a search that it has restarted, CBC says "optimal". Its log knows better."""
    limit_met = lp_bound = None

    def read(line: str) -> None:
        nonlocal limit_met, lp_bound
        if match := _LP_BOUND.match(line):  # rounded to six digits
            lp_bound = float(match[1]) - 1e-5 * abs(float(match[1]))
        limit_met = _LIMIT_MESSAGES.get(line[:8], limit_met)
        request.show(line)

    own = replace(request, settings=_settings_for(request), log=True, write_log=read)
    if (found := converse(without_free_rows(model), own, clock, _GRACE)).bound is None:
        found = found._replace(bound=lp_bound)
    if found.status not in ("limit", "optimal", "infeasible"):
        return found
    if found.status == "limit" and not limit_met:
        return failed("CBC gave up on the model")
    if limit_met == "gap_limit" and found.objective is not None:
        least = found.objective - request.allowed_gap(found.objective)
        found = found._replace(bound=least if found.bound is None else max(least, found.bound))
    return found._replace(status=limit_met) if limit_met else found._replace(bound=found.objective)


def _check_settings(given: Mapping[str, str]) -> None:
    """CBC only logs a wrong one, and goes on. So it is tried on nothing, with the list of names."""
    lines, nothing = list[str](), Model([1], [[1]], [0], [1], [0], [1], [1])
    request = Request(log=True, write_log=lines.append, settings={"???": "", **given})
    channel.search(THROUGH_LIBRARY, nothing, request, Clock(5.0))
    listed, _, rest = "".join(lines).partition("Full list of commands")[2].partition("userCbc")
    if found := _UNKNOWN_SETTING.search(rest):
        known = re.sub(r"[()]", "", re.sub(r"(?m)^.*:", "", listed)).split()
        raise settings.unknown_setting("CBC", found[1], known)
    if found := _WRONG_VALUE.search(rest):
        raise InputError(f"CBC refuses an option: {found[0].strip('<;')}")


_BUDGET = Budget(wait=4e7, share=0.5)
THROUGH_LIBRARY = Host(
    *("cbc", "CBC", library.run, _around, _own_settings, _check_settings),
    limits={"sec(onds)": "time_limit", "ratio(Gap)": "gap", "allow(ableGap)": "absolute_gap"}
    | {"maxN(odes)": "node_limit", "thread(s)": "threads"},
    refused=dict.fromkeys(("maxSo(lutions)", "maxIt(erations)"), settings.NO_STATUS)
    | dict.fromkeys(("inc(rement)", "cuto(ff)"), settings.IN_OTHER_UNITS)
    | dict.fromkeys(_CHANGING_THE_MODEL, settings.ANOTHER_MODEL),
    no_limit=("-1", "-1.0"),
    flags=("off", "on"),
    seed="randomSeed",
    budget=_BUDGET._replace(offset=1e9),
    budget_on_variable_bounds=_BUDGET._replace(closes_at_root=0.0),
    is_unreliable_on=has_batch_equation,
    separates=True,
    needs_process=True,  # it prints, keeps global state, and can crash
)
THROUGH_CYLP = replace(
    THROUGH_LIBRARY,
    run=cylp_search.run,
    around=cylp_search.around,
    own_settings=lambda *_: {},
    check_settings=lambda _: None,
    is_unreliable_on=lambda _: True,
    is_opaque=True,
    needs_process=False,
)
HOST = THROUGH_LIBRARY if library.LIBRARY and can_start_python() else THROUGH_CYLP
