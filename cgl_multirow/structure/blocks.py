"""Ranks and flows that only forbid what the cuts forbid too. Their rows can be held back."""

import numpy as np

from cgl_multirow.core.arrays import Flags, Ints
from cgl_multirow.core.conditions import semi_mask
from cgl_multirow.structure.differences import components
from cgl_multirow.structure.literals import owners_of
from cgl_multirow.structure.networks import Network
from cgl_multirow.structure.normal_form import NormalForm


def block_of(form: NormalForm, columns: Ints) -> Flags:
    """They and all that share a row with them, but for binaries. None of these may have a cost."""
    others, model = form.others, form.model
    firsts = others.indices[others.indptr[owners_of(others)]]
    labels = components(firsts, others.indices, form.width)
    block = np.isin(labels, labels[columns])
    is_special = semi_mask(model) | np.isin(np.arange(form.width), model.sos.columns)
    return block & ~(block & ((model.objective != 0) | is_special)).any()


def only_connects(network: Network) -> bool:
    """Its flows ask no more than that the sinks be reached, or be reached by enough vehicles."""
    demands = np.bincount(network.parts, np.maximum(network.needs, 0))
    groups = network.groups[network.groups >= 0]
    return bool(len(demands) == 1 or network.switches[groups].data.min() >= demands.max())
