"""Check a VIPR proof exactly, and that it is about this model. Exits with 1 if it fails."""

import argparse
import math

from cgl_multirow.certificate.verifier.proof import Verdict, verify
from cgl_multirow.cli import arguments
from cgl_multirow.cli.output import WRONG, print_json, progress
from cgl_multirow.core.conditions import relaxed
from cgl_multirow.core.printing import say, summary_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", help=arguments.MODEL_HELP)
    parser.add_argument("proof", metavar="FILE", help="a proof, such as that of cuts --certificate")
    arguments.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    with progress("Checking the proof"):
        model = arguments.model_from(args)
        verdict = verify(relaxed(model), args.proof)
    message = _in_words(verdict, model.maximize)
    if args.json:
        facts = {"verified": not verdict.fault, "bound": verdict.bound, "message": message}
        print_json(facts | {"infeasible": verdict.infeasible, "sense": arguments.sense_of(model)})
    else:
        say(f"{summary_of(model)}\n{message}")
    return WRONG if verdict.fault else 0


def _in_words(verdict: Verdict, maximize: bool) -> str:
    if verdict.bound is None:
        return f"Refused: {verdict.fault}."
    claim = f"the objective is at {'most' if maximize else 'least'} {verdict.bound + 0.0!r}"
    if not math.isfinite(verdict.bound):
        claim = "the model has no solution" if verdict.infeasible else "but it claims no bound"
    return f"Verified in {verdict.steps} steps: {claim}."
