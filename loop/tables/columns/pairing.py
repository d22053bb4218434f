"""Guessing which unknown column holds a name that the file lacks, for the user to confirm."""

import re
from collections.abc import Collection
from difflib import SequenceMatcher

import numpy as np

from loop.tables.columns.headers import Vocabulary, fold, split_unit
from loop.tables.columns.hints import doubt_about
from loop.tables.columns.units import quantity_of, same_unit

_SET_POINT = re.compile(r"set|sp\d*|setpoint\d*|target\d*|ref|reference|desired|goal|soll\w*")
_WORD = re.compile(r"[A-Z]?[a-z]+\d*|[^\W_a-z]+(?![a-z])")
_ALIKE = 0.6  # as in difflib's own close matches

Evidence = tuple[float, ...]


def pair(
    columns: dict[int, tuple[str, np.ndarray]],
    names: list[str],
    needed: Collection[str],
    vocabulary: Vocabulary,
) -> dict[int, str]:
    """From each column's header and numbers, the pairs that no other pair rivals."""
    evidence = {
        (column, name): (*found, name in needed)
        for column, (header, values) in columns.items()
        for name in names
        if (found := _evidence(header, values, name, vocabulary))
    }

    def kind(name: str) -> tuple[bool, str]:
        return name in vocabulary.layout.inputs, vocabulary.unit_of(name)

    paired = {}
    while evidence:
        (column, name), best = max(evidence.items(), key=lambda item: item[1])
        tied = [(c, n) for (c, n), found in evidence.items() if found == best]
        other_columns = any(n == name and c != column for c, n in tied)
        # Of names as alike as Q1 and Q2, a lone column is taken for the first.
        other_names = any(c == column and kind(n) != kind(name) for c, n in tied)
        if not (other_columns or other_names):
            paired[column] = name
        # What is left in doubt must not go to a worse match.
        rivals = {c for c, n in tied if n == name}, {n for c, n in tied if c == column}
        taken = ({column}, {name}) if column in paired else rivals
        evidence = {
            (c, n): found
            for (c, n), found in evidence.items()
            if c not in taken[0] and n not in taken[1]
        }
    return paired


def _evidence(
    header: str, values: np.ndarray, name: str, vocabulary: Vocabulary
) -> Evidence | None:
    """What speaks for the pair, weightiest first. None where something speaks against it."""
    label, unit = split_unit(header)
    words = _WORD.findall(label)
    if any(_SET_POINT.fullmatch(word.casefold()) for word in words):
        return None
    target = vocabulary.unit_of(name)
    quantities = {quantity_of(unit), quantity_of(target)}
    if None not in quantities and len(quantities) > 1:
        return None
    named = any(name == meant for word in words for _, meant, _ in vocabulary.meanings(word))
    likeness = SequenceMatcher(None, fold(label)[:80], name.casefold()).ratio()
    likeness *= likeness >= _ALIKE
    if not (named or likeness or _has_the_shape(values, name, vocabulary)):
        return None
    in_its_unit = bool(unit) and (None not in quantities or same_unit(unit, target))
    hint = None if name == vocabulary.time else vocabulary.hints.get(name)
    doubt = hint and doubt_about(values, hint, target)
    return named, likeness, in_its_unit, not doubt or bool(doubt.likely_unit)


def _has_the_shape(values: np.ndarray, name: str, vocabulary: Vocabulary) -> bool:
    """Time rises, a measurement varies, and nothing else in a recording counts its rows."""
    steps = np.diff(values)
    if len(steps) < 2:
        return True
    if name == vocabulary.time:
        return bool(steps.any() and np.mean(steps >= 0) > 0.9)
    is_input = name in vocabulary.layout.inputs
    counts = (steps == steps[0]).all() and steps[0] >= 1 and (values % 1 == 0).all()
    return not (counts and vocabulary.layout.series) and (is_input or bool(steps.any()))
