"""What separators are told of a run's options."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from cgl_multirow.core.model import Model
from cgl_multirow.core.users_rows import name_of
from cgl_multirow.hull.shapes import Shape


@dataclass(frozen=True, eq=False)
class UsersFunction:
    """From a tableau to cuts."""

    call: Callable[[Any], Any]

    @property
    def name(self) -> str:
        return name_of(self.call)


@dataclass(frozen=True, kw_only=True)
class Settings:
    families: tuple[str, ...] = ("gmi", "triangle", "cone")
    shapes: tuple[Shape, ...] = ()
    functions: tuple[UsersFunction, ...] = ()
    """With ``shapes``, the user's own families."""
    user_cuts: Callable[[Any], Any] | None = None
    """From the values of a point to rows."""
    with_indicators: Model | None = None
    """The user's model, if its structure may lie in indicator rows, which the LP lacks."""
    functions_see_all: bool = True
    """They get the rows of general integers too, whatever ``general_integers`` says."""
    strengthen: bool = True
    """Use the integrality of nonbasic variables."""
    general_integers: bool = False
    """Read the rows of all basic integer variables, not only of binaries."""
    leaves: int = 64
    """The most that a tree has."""
    margin: float = 0.005
    """How far ``f`` must lie inside every face; for a GMI cut, the least fractionality."""
    max_length: int = 2**31
    """Reject cuts with more nonzeros than this."""
    is_proving: bool = False
    is_learning: bool = False
    """A memory is to keep hints of the run's cuts."""

    @property
    def keeps_derivations(self) -> bool:
        return self.is_proving or self.is_learning
