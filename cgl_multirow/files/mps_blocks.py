"""Read many plain lines of an MPS section at once. The line reader says what any other means."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import repeat

import numpy as np

from cgl_multirow.core.arrays import Ints, Objects
from cgl_multirow.core.model import INFINITE
from cgl_multirow.files.bulk import numbers, require
from cgl_multirow.files.mps_draft import BOUND_KINDS, WITH_VALUE, MpsDraft

_BOUND_CODES = {kind: code for code, kind in enumerate(BOUND_KINDS)}
_MARKER_CODES = {"'INTEND'": 0, "'INTORG'": 1}


class Block:
    """The words, and for each line that has any: its number, its first word and its count."""

    def __init__(self, first: int, text: str) -> None:
        require(not any(c in text and (f" {c}" in text or f"\t{c}" in text) for c in "*$"))
        letters = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
        in_word = letters > ord(" ")
        starts = np.flatnonzero(in_word[1:] > in_word[:-1])
        before = np.searchsorted(starts, np.flatnonzero(letters == ord("\n")))
        used = np.flatnonzero(np.diff(before))
        self.lines, self.heads, self.counts = first + used, before[used], np.diff(before)[used]
        words = text.split()
        self.words: Objects = np.fromiter(words, object, len(words))
        require(0 < len(words) == len(starts) and (letters[starts + 1] != ord("*")).all())

    def pairs(self, skipped: int) -> tuple[Ints, Ints]:
        """Each pair's line, as an index, and its first word, after some words of each line."""
        left = self.counts - skipped
        require(((left == 2) | (left == 4)).all())
        line = np.repeat(np.arange(len(left)), left // 2)
        return line, self.heads[line] + skipped + 2 * (np.diff(line, prepend=-1) == 0)


def _codes(table: Mapping[str, int], words: Objects) -> Ints:
    """-1 for a word that is not in the table."""
    return np.fromiter(map(table.get, words.tolist(), repeat(-1)), np.int64, len(words))


def _rows(draft: MpsDraft, block: Block) -> None:
    kinds, names = "".join(block.words[::2].tolist()), block.words[1::2].tolist()
    require((block.counts == 2).all() and len(kinds) == len(names) and set(kinds) <= set("NLGE"))
    require(len(set(names)) == len(names) and draft.rows.keys().isdisjoint(names))
    draft.add_rows(kinds, names)


def _columns(draft: MpsDraft, block: Block) -> None:
    words, (line, place) = block.words, block.pairs(1)
    rows = _codes(draft.rows, words[place])
    is_marker = rows < 0
    marks, marked = _codes(_MARKER_CODES, words[place[is_marker] + 1]), line[is_marker]
    require((words[place[is_marker]] == "'MARKER'").all() and (marks >= 0).all())
    require((block.counts[marked] == 3).all() and draft.columns)
    line, place, rows = line[~is_marker], place[~is_marker], rows[~is_marker]
    values, names = numbers(words[place + 1].tolist()), words[block.heads[line]]
    is_new = (
        names != np.concatenate([np.array([next(reversed(draft.columns))], object), names])[:-1]
    )
    new, width = names[is_new].tolist(), len(draft.columns)
    require(len(set(new)) == len(new) and draft.columns.keys().isdisjoint(new))
    require((np.abs(values) < INFINITE).all())
    draft.columns.update(zip(new, range(width, width + len(new)), strict=True))
    draft.entries.extend(rows, width - 1 + np.cumsum(is_new), values, block.lines[line])
    states = np.concatenate([[draft.in_markers], marks])
    draft.integer.update(
        (width + np.flatnonzero(states[np.searchsorted(marked, line[is_new])])).tolist()
    )
    draft.in_markers = bool(states[-1])


def _row_values(section: str, draft: MpsDraft, block: Block) -> None:
    has_set = int(block.counts[0] % 2)
    words, (line, place) = block.words, block.pairs(has_set)
    rows = _codes(draft.rows, words[place])
    require((rows >= 0).all())
    require(not has_set or (words[block.heads] == draft.set_names.get(section)).all())
    draft.row_values[section].extend(rows, numbers(words[place + 1].tolist()), block.lines[line])


def _bounds(draft: MpsDraft, block: Block) -> None:
    words, heads, has_value = block.words, block.heads, block.counts == 4
    kinds = _codes(_BOUND_CODES, words[heads])
    require(((has_value & (kinds >= 0)) | ((block.counts == 3) & (kinds >= WITH_VALUE))).all())
    columns, values = _codes(draft.columns, words[heads + 2]), np.zeros(len(heads))
    require((columns >= 0).all() and (words[heads + 1] == draft.set_names.get("BOUNDS")).all())
    values[has_value] = numbers(words[heads[has_value] + 3].tolist())
    draft.bound_lines.extend(kinds, columns, values, block.lines)


SECTION_READERS: dict[str, Callable[[MpsDraft, Block], None]] = {
    "ROWS": _rows,
    "COLUMNS": _columns,
    "RHS": partial(_row_values, "RHS"),
    "RANGES": partial(_row_values, "RANGES"),
    "BOUNDS": _bounds,
}
