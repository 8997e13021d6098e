"""Removing a batch: each column loses its batch's mean, and gains the mean of all the rows."""

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kstable.backend import Array, HostArray, is_sparse
from kstable.backend._in_place import beside, is_nan, taken, without_gaps
from kstable.inputs._table import Table, listed
from kstable.inputs._vocabulary import UNKNOWN
from kstable.preparation._matrix import column_totals, dense_floats
from kstable.preparation._recipe import Recipe

_FEWEST_IN_A_NEW_BATCH = 10
_COINCIDING = 0.9  # the share of an annotation's Gini impurity that the batches account for


class Batches(NamedTuple):
    names: list[str]
    codes: HostArray
    """(n,): each row's place in ``names``."""

    @classmethod
    def of(cls, table: Table, column: str) -> "Batches":
        if column not in table.annotations:
            there = listed([*table.annotations], 12) or "none; join a sample sheet"
            raise ValueError(f"--remove-batch: {column!r} is not an annotation; there are {there}")
        cells = table.annotations[column]
        if unknown := [i for i, cell in enumerate(cells) if cell.lower() in UNKNOWN]:
            raise ValueError(f"--remove-batch: {column} is not known for {table._rows(unknown)}")
        names, codes = np.unique([cell.removesuffix(".0") for cell in cells], return_inverse=True)
        return cls(names.tolist(), codes)

    def sums(self, X: Array) -> tuple[HostArray, HostArray]:
        """(batches, d): the sums of the values that are there, and their numbers."""
        sums = []
        counts = []
        for batch in range(len(self.names)):
            rows = taken(X, np.flatnonzero(self.codes == batch), axis=0)
            sums.append(column_totals(rows, without_gaps))
            counts.append(rows.shape[0] - column_totals(rows, is_nan))
        return np.array(sums), np.array(counts)


class Effects(NamedTuple):
    """What the batches do to each column."""

    batches: Batches
    overall: HostArray
    """(d,) means."""
    shifts: HostArray
    """(batches, d), from the ``overall`` means."""
    variances: HostArray
    """(d,): how much of each column's variance goes with the shifts."""

    @classmethod
    def of(cls, table: Table, column: str) -> "Effects":
        batches = Batches.of(table, column)
        _check(batches, table, column)
        sums, counts = batches.sums(table.values)
        present = np.maximum(counts.sum(axis=0), 1)
        overall = sums.sum(axis=0) / present
        shifts = np.where(counts > 0, sums / np.maximum(counts, 1) - overall, 0)
        return cls(batches, overall, shifts, (counts * shifts**2).sum(axis=0) / present)

    def recorded(self, recipe: Recipe, column: str, kept: list[int]) -> Recipe:
        return replace(
            recipe,
            batch=column,
            batch_names=self.batches.names,
            batch_shifts=self.shifts[:, kept].tolist(),
            batch_origin=self.overall[kept].tolist(),
        )


def _check(batches: Batches, table: Table, column: str) -> None:
    sizes = np.bincount(batches.codes)
    if 2 * sizes.size > batches.codes.size:
        raise ValueError(
            f"--remove-batch: {column} has {sizes.size} different values in {batches.codes.size} "
            "rows, so little would be left of them"
        )
    if lone := [batches.names[b] for b in np.flatnonzero(sizes == 1)]:
        warnings.warn(
            f"{column} {listed(lone)} has a single row, which becomes the mean of all", stacklevel=5
        )
    others = (title for title in table.annotations if title != column)
    if same := [title for title in others if _coincides(batches.codes, table.annotations[title])]:
        warnings.warn(
            f"{column} coincides with {listed(same)}, so removing it removes any real difference "
            "between those groups too",
            stacklevel=5,
        )


def _coincides(batches: HostArray, cells: Any) -> bool:
    """Whether a row's batch all but tells its group, by Goodman and Kruskal's tau."""
    known = np.array([cell.lower() not in UNKNOWN for cell in cells])
    names, groups = np.unique(np.array(cells)[known], return_inverse=True)
    if not 1 < names.size <= 2 * (batches.max() + 1):
        return False
    counts = np.zeros((batches.max() + 1, names.size))
    np.add.at(counts, (batches[known], groups), 1)
    by_chance = np.square(counts.sum(axis=0) / groups.size).sum()
    by_batch = (
        np.square(counts).sum(axis=1) / np.maximum(counts.sum(axis=1), 1)
    ).sum() / groups.size
    return bool(by_batch - by_chance >= _COINCIDING * (1 - by_chance))


def without_batches(table: Table, recipe: Recipe) -> Table:
    if recipe.batch is None:
        return table
    batches = Batches.of(table, recipe.batch)
    known = dict(zip(recipe.batch_names or (), recipe.batch_shifts or (), strict=True))
    if new := [name for name in batches.names if name not in known]:
        known = _of_new_batches(table, recipe, batches, new) | known
    shifts = np.array([known[name] for name in batches.names])
    if is_sparse(table.values):  # the dense copy is the only one
        X = dense_floats(table.values)
        for batch, shift in enumerate(shifts):
            X[batches.codes == batch] -= shift
    else:
        X = dense_floats(table.values)
        X = X - taken(beside(X, shifts), batches.codes, axis=0)
    note = f"Removed the means of the {len(batches.names)} batch(es) of {recipe.batch}."
    return replace(table._noting(note), values=X, _counts_as=None)


def _of_new_batches(
    table: Table, recipe: Recipe, batches: Batches, new: list[str]
) -> dict[str, Any]:
    sizes = dict(zip(batches.names, np.bincount(batches.codes), strict=True))
    if few := [name for name in new if sizes[name] < _FEWEST_IN_A_NEW_BATCH]:
        raise ValueError(
            f"{recipe.batch} {listed(few)} was not in the fit, and has under "
            f"{_FEWEST_IN_A_NEW_BATCH} rows to take its mean from"
        )
    warnings.warn(
        f"{recipe.batch} {listed(new)} was not in the fit, so its own mean is removed; that is "
        "right only if it has about the same mix of clusters",
        stacklevel=5,
    )
    sums, counts = batches.sums(table.values)
    shifts = np.where(counts > 0, sums / np.maximum(counts, 1) - np.array(recipe.batch_origin), 0)
    return dict(zip(batches.names, shifts, strict=True))
