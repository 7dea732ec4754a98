"""No file misread: other tools write seeded models, small and large, and we read them back.

Those of ``judges`` that are installed also write models with conditions, and solve them. The same
command resumes. GLPK's ``glpsol`` comes with Debian's ``glpk-utils``.
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

from benchmarks.common import resumed, verdict
from benchmarks.in_tools import in_mip, in_pulp, in_pyomo
from benchmarks.judges import JUDGES, is_installed, model_with_conditions
from cgl_multirow import InputError, Model, read_model, solve
from cgl_multirow.core.silence import silenced
from cgl_multirow.files.write import write_model
from cgl_multirow.lp.highs import loaded

INF = np.inf
WIDTHS = (3, 12, 40, 130, 450, 2500, 9000)
"""Past where files are read in bulk, where long runs of terms are, and where a block ends."""
_NAMES = (
    *("x{}", "x{}", "make_{}", "flow[{},2]", "ship({}_a)", "make_2025-03-{}", "{}nd", "e{}"),
    *("#{}", "st.{}", "inf{}", "New-York_{}", "p+q{}", "end_{}"),
)
_KEYWORDS = ("free", "bin", "gen", "st", "end", "bounds", "min", "RHS")
_BOUNDS = (
    (0, INF),
    (0, 1),
    (0, 7),
    (-INF, INF),
    (-INF, 4),
    (-INF, -2),
    (-3, INF),
    (-5, -1),
    (2, 9),
)
_TAG = 1000
"""The first row has this plus j for column j, by which the column is known under any name."""


def seeded_model(seed):
    rng, width = np.random.default_rng(seed), WIDTHS[seed % len(WIDTHS)]
    height, pattern = int(rng.integers(2, 4 + width // 2)), rng.choice(_NAMES)
    lengths = np.minimum(
        width, rng.choice([0, 1, 2, 5, 9, 140], height, p=[0.03, 0.1, 0.3, 0.3, 0.26, 0.01])
    )
    columns = np.concatenate([rng.choice(width, n, replace=False) for n in lengths])
    values = rng.choice([1, -1, 2, -17, 0.25, -3.5, 5e-5, 123456], len(columns))
    rows = sparse.csr_matrix((values, columns, np.cumsum([0, *lengths])), (height, width))
    rhs = rng.choice([0, 1, 6.5, 40], height) * np.where(lengths, rng.choice([-1, 1], height), 1)
    below, above = np.array([(INF, 0), (0, INF), (0, 0), (2.5, 0)])[rng.integers(0, 4, height)].T
    below, above = np.where(lengths, below, INF), np.where(lengths, above, 0)
    names = [pattern.format(j) for j in range(width)]
    if rng.random() < 0.2:
        names[rng.integers(width)] = rng.choice(_KEYWORDS)
    return Model(
        rng.choice([0, 1, -1, 12.5, -40], width) + np.eye(1, width)[0] * 100,
        sparse.vstack([_TAG + np.arange(width)[None], rows]),
        np.append(-INF, rhs - below),
        np.append(1e6, rhs + above),
        *np.array(_BOUNDS)[rng.integers(0, len(_BOUNDS), width)].T,
        rng.random(width) < rng.choice([0, 0.5, 1]),
        bool(rng.random() < 0.5),
        rng.choice([0, 100, -2.5]),
        col_names=names,
    )


def by_pyomo(model, path, named=False):
    in_pyomo(model, named=True)[0].write(str(path), io_options={"symbolic_solver_labels": named})
    return model


def by_pulp(model, path):
    problem = in_pulp(model, named=True)[0]
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))
    return replace(model, offset=0)


def by_python_mip(model, path):
    in_mip(model, named=True)[0].write(str(path))
    next(path.parent.iterdir()).rename(path)  # it adds .mps.gz
    sign = -1 if model.maximize and path.suffix == ".lp" else 1
    return replace(model, objective=sign * model.objective, maximize=False, offset=0)


def by_highs(model, path):
    highs = loaded(model)
    for column, name in enumerate(model.col_names):
        highs.passColName(column, name)
    highs.writeModel(str(path))
    return model


def by_scip(model, path):
    import pyscipopt

    scip, finite = pyscipopt.Model(), lambda *bounds: [s if abs(s) < INF else None for s in bounds]
    parts = model.col_names, model.integer, model.col_lower, model.col_upper, model.objective
    x = [
        scip.addVar(n, "CI"[int(i)], *finite(a, b), c) for n, i, a, b, c in zip(*parts, strict=True)
    ]
    for row, *bounds in zip(model.matrix, model.row_lower, model.row_upper, strict=True):
        terms = pyscipopt.quicksum(a * x[j] for a, j in zip(row.data, row.indices, strict=True))
        scip.addCons(pyscipopt.ExprCons(terms, *finite(*bounds)))
    scip.addObjoffset(model.offset)
    (scip.setMaximize if model.maximize else scip.setMinimize)()
    scip.writeProblem(str(path), verbose=False)
    return model


def _glpks_bounds(lower, upper):
    if lower == upper:
        return f"s {lower}"
    given = [f"{bound}" for bound in (lower, upper) if abs(bound) < INF]
    return " ".join(["fuld"[2 * (lower > -INF) + (upper < INF)], *given])


def by_glpk(model, path, flag):
    """It gets the model in its own format, so that it reads no file of ours."""
    entries, (height, width) = model.matrix.tocoo(), model.matrix.shape
    rows = zip(model.row_lower.tolist(), model.row_upper.tolist(), strict=True)
    lines = [f"p mip {'max' if model.maximize else 'min'} {height} {width} {entries.nnz}"]
    lines += [f"i {i} {_glpks_bounds(*pair)}" for i, pair in enumerate(rows, 1)]
    for j, name in enumerate(model.col_names):
        bounds = _glpks_bounds(float(model.col_lower[j]), float(model.col_upper[j]))
        lines += [f"j {j + 1} {'ci'[int(model.integer[j])]} {bounds}", f"n j {j + 1} {name}"]
    lines += [f"a 0 {j} {cost}" for j, cost in enumerate([model.offset, *model.objective]) if cost]
    terms = zip(entries.row + 1, entries.col + 1, entries.data, strict=True)
    lines += [f"a {i} {j} {value}" for i, j, value in terms]
    (source := path.with_suffix(".glp")).write_text("\n".join([*lines, "e o f\n"]))
    subprocess.run(
        ["glpsol", "--glp", source, "--check", flag, path], check=True, capture_output=True
    )
    return replace(model, maximize=model.maximize and path.suffix == ".lp")


def by_us(model, path):
    write_model(model, path)
    return model


def by_judge(judge, model, path):
    model = replace(model, maximize=model.maximize and not judge.endswith("cplex.mps"))
    JUDGES[judge](model, path)
    return replace(model, offset=model.offset * (judge != "linopy.lp"))


_BOTH = {
    "Pyomo": by_pyomo,
    "Pyomo with names": partial(by_pyomo, named=True),
    "PuLP": by_pulp,
    "python-mip": by_python_mip,
    "HiGHS": by_highs,
    "SCIP": by_scip,
    "cgl-multirow": by_us,
}
WRITERS = {
    **{f"{tool}.{suffix}": write for tool, write in _BOTH.items() for suffix in ("lp", "mps")},
    "GLPK.lp": partial(by_glpk, flag="--wlp"),
    "GLPK.mps": partial(by_glpk, flag="--wfreemps"),
    "GLPK, fixed.mps": partial(by_glpk, flag="--wmps"),
}
"""Each returns the model that its file states: some tools leave out the constant or the sense."""


def meaning(model):
    """Whatever the order and the names, and without columns that carry a constant or a range."""
    matrix, tags = model.matrix, np.zeros(len(model.objective))
    for row in np.flatnonzero(np.abs(model.row_upper - model.row_lower) == INF):
        if 1e6 in (model.row_upper[row], -model.row_lower[row]):
            tags = np.abs(matrix[row].toarray()[0])
    is_own, constant, half_spaces = tags >= _TAG, model.offset, set()
    extra_lower, extra_upper = (np.where(is_own, 0, b) for b in (model.col_lower, model.col_upper))
    for row in np.flatnonzero((np.diff(matrix.indptr) == 1) & (model.row_lower == model.row_upper)):
        if not is_own[column := matrix.indices[matrix.indptr[row]]]:
            extra_lower[column] = extra_upper[column] = model.row_lower[row]
    constant += model.objective @ np.where(model.objective == 0, 0, extra_lower)
    for row, lower, upper in zip(matrix, model.row_lower, model.row_upper, strict=True):
        own, values, columns = is_own[row.indices], row.data, row.indices
        ends = np.sort(values[:, None] * np.c_[extra_lower[columns], extra_upper[columns]]).sum(0)
        for sign, rhs in ((1, upper - ends[0]), (-1, ends[1] - lower)):
            if rhs < INF and (own.any() or rhs < 0):
                half_spaces.add(
                    (frozenset(zip(tags[columns[own]], sign * values[own], strict=True)), rhs)
                )
    parts = tags, model.objective, model.col_lower, model.col_upper, model.integer
    columns = set(zip(*(part[is_own] for part in parts), strict=True))
    return {"columns": columns, "rows": half_spaces, "constant": constant, "sense": model.maximize}


def written(seed, writer, folder):
    """The file, and the model that it states."""
    path = Path(folder, "model" + Path(writer).suffix)
    with silenced(), warnings.catch_warnings(action="ignore"):
        return path, WRITERS.get(writer, partial(by_judge, writer))(seeded_model(seed), path)


def judged_trial(seed, judge):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        path = Path(folder, "model" + Path(judge).suffix)
        with silenced(), warnings.catch_warnings(action="ignore"):
            wanted = JUDGES[judge](model_with_conditions(seed), path)()
        warnings.simplefilter("always")
        try:
            found = solve(path).objective
        except InputError as error:
            return {"fault": f"refused: {error}"}
    if found != wanted and (None in (found, wanted) or abs(found - wanted) > 1e-3):
        return {"fault": f"misread: {found}, where the judge has {wanted}"}
    return {"fault": f"warned: {caught[0].message}" if caught else None}


def trial(seed, writer):
    """A judge gets a plain model now and then, of a size that its free licence allows."""
    if writer in JUDGES and (seed % 3 or WIDTHS[seed % len(WIDTHS)] > 500):
        return judged_trial(seed, writer)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        path, stated = written(seed, writer, folder)
        warnings.simplefilter("always")
        try:
            found, wanted = meaning(read_model(path)), meaning(stated)
        except InputError as error:
            return {"fault": f"refused: {error}"}
    if differing := [part for part in wanted if found[part] != wanted[part]]:
        return {"fault": f"misread: {', '.join(differing)}"}
    return {"fault": f"warned: {caught[0].message}" if caught else None}


def main():
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--models", type=int, default=280)
    arguments.add_argument("--first-seed", type=int, default=7000)
    arguments.add_argument("--jobs", type=int, default=1)
    arguments.add_argument("--out", type=Path, default="benchmarks/results/writers.jsonl")
    args = arguments.parse_args()
    print("Not installed:", [judge for judge in JUDGES if not is_installed(judge)])
    writers = [*WRITERS, *filter(is_installed, JUDGES)]
    tasks = [(args.first_seed + k, writer) for k in range(args.models) for writer in writers]
    faults = Counter()
    for task, record in zip(tasks, resumed(trial, tasks, args.out, args.jobs), strict=True):
        if record["fault"]:
            print(task, record["fault"])
            faults[record["fault"].partition(":")[0]] += 1
    print(f"{len(tasks)} files, {faults['warned']} with a warning")
    for kind in ("misread", "refused"):
        verdict(kind, faults[kind], at_most=0)
    sys.exit(bool(faults["misread"] + faults["refused"]))


if __name__ == "__main__":
    main()
