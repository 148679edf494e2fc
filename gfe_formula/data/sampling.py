"""The sampling units, strata and replicates of a survey's design, as arrays."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.data import labels
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.replicates import ReplicateWeights
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError

FEW_CLUSTERS = 20  # below this, clustered errors are too noisy to rely on


@dataclass(frozen=True)
class Sampling:
    """A unit is drawn whole, so it belongs to the cluster and stratum of its first wave."""

    name: str  # of the clusters
    cluster: np.ndarray  # of each row
    stratum: np.ndarray  # of each cluster, including those that have no row here
    replicates: ReplicateWeights | None = None
    movers: int = 0  # the units that are in another cluster later on
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, sample: Sample, design: SurveyDesign) -> Sampling:
        """For the rows of the panel. Strata and domains count the other sampling units too."""
        if design.strata is not None or design.domain is not None:
            return cls.of_all_rows(sample, design).take(sample.rows)
        return _read(sample, design, sample.rows, sample.panel.unit)

    @classmethod
    def of_all_rows(cls, sample: Sample, design: SurveyDesign) -> Sampling:
        """For every row of the data, in their order."""
        rows, unit = _by_unit(sample)
        return _read(sample, design, rows, unit).take(np.argsort(rows))

    def take(self, rows: np.ndarray) -> Sampling:
        replicates = None if self.replicates is None else self.replicates.take(rows)
        return replace(self, cluster=self.cluster[rows], replicates=replicates)

    @property
    def count(self) -> int:
        return len(self.stratum)

    @property
    def sizes(self) -> np.ndarray:
        """The clusters in each stratum."""
        return np.bincount(self.stratum)

    @property
    def is_plain(self) -> bool:
        """Whether there is one stratum, and every cluster has rows here."""
        return len(self.sizes) == 1 and self.cluster.max() + 1 == self.count

    def df(self, clusters: np.ndarray | None = None) -> int:
        """The clusters that hold any of a figure, less the strata that do; by default, all here."""
        held = np.bincount(self.cluster if clusters is None else clusters, minlength=self.count) > 0
        spare = int(held.sum()) - len(np.unique(self.stratum[held]))
        if self.replicates is not None:
            spare = min(spare, self.replicates.df)
        return max(spare, int(held.sum() > 1))

    def deviations(self, totals: np.ndarray) -> np.ndarray:
        """From each cluster's total score, the values whose squares add up to the variance."""
        sizes, flat = self.sizes[self.stratum, None], totals.reshape(self.count, -1)
        means = np.zeros((len(self.sizes), flat.shape[1]))
        np.add.at(means, self.stratum, flat / sizes)
        scaled = (flat - means[self.stratum]) * np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return scaled.reshape(totals.shape)

    def covariance(self, scores: np.ndarray, starts: np.ndarray | None = None) -> np.ndarray:
        """Of the sum of some scores: one for each row, or for each run of rows from `starts` on."""
        starts = np.arange(len(self.cluster) + 1) if starts is None else starts
        if (replicates := self.replicates) is None:
            totals = np.zeros((self.count, scores.shape[1]))
            np.add.at(totals, self.cluster[starts[:-1]], scores)
            deviations = self.deviations(totals)
        else:
            each = (replicates.multipliers(number) for number in range(len(replicates)))
            sums = [
                np.add.reduceat(by_row, starts[:-1]) / np.diff(starts) @ scores for by_row in each
            ]
            deviations = replicates.deviations(np.array(sums), scores.sum(axis=0))
        return deviations.T @ deviations

    def cautions(self) -> list[str]:
        if self.replicates is not None:
            return []
        few = (
            f"The standard errors rest on only {self.count} clusters of {self.name!r}, so they are "
            f"imprecise and tests may reject too often. Use {FEW_CLUSTERS} or more clusters if the "
            "survey's design allows."
        )
        return [*[few] * (1 < self.count < FEW_CLUSTERS), *self.notes]


def _by_unit(sample: Sample) -> tuple[np.ndarray, np.ndarray]:
    """Every row of the data, the panel's first, and a number for its unit.

    The other units follow in the order of their data, so that labels do not steer a draw.
    """
    clock, size = sample.clock, len(sample.data)
    unit = np.where(clock.unit < 0, clock.unit.max() + 1 + np.arange(size), clock.unit)
    others = np.setdiff1d(np.arange(size), sample.rows, assume_unique=True)
    if len(others):
        outcome = np.nan_to_num(outcome_by_row(sample), posinf=0.0, neginf=0.0)
        others = others[np.lexsort([outcome[others], clock.period[others]])]
    rows = np.append(sample.rows, others)
    return rows, pd.factorize(unit[rows])[0]


def _read(sample: Sample, design: SurveyDesign, rows: np.ndarray, unit: np.ndarray) -> Sampling:
    """`unit` numbers the units of `rows` by first appearance, so the panel's come first."""
    first = np.flatnonzero(np.diff(np.maximum.accumulate(unit), prepend=-1))
    n_units, notes, movers, by_unit = sample.panel.n_units, [], {}, {}
    for role in ("cluster", "strata"):
        if (name := getattr(design, role)) is None:
            continue
        codes = crossed_codes(sample.data, name, role, rows)
        own = by_unit[role] = codes[first]
        if missing := np.count_nonzero(own[:n_units] < 0):
            raise GFEError(
                f"{role}={name!r} is missing for {missing:,} units in their first wave. Fill it "
                "in, or drop those units and fit again."
            )
        moved = ((codes >= 0) & (codes != own[unit]))[: sample.panel.n_rows]
        movers[role] = len(np.unique(sample.panel.unit[moved]))
        if movers[role] > (role == "strata") * n_units / 100:  # a few reclassified areas are usual
            notes.append(
                f"{name!r} changes within {movers[role]:,} of the {n_units:,} units. Each is "
                "counted where it was in its first wave, which misses any correlation with the "
                "units that it joins. To choose otherwise, give a column that is constant within "
                "units."
            )
    alone = np.arange(len(first))
    cluster, stratum = by_unit.get("cluster", alone), by_unit.get("strata", 0 * alone) + 1
    if by_unit:
        # Surveys often number their sampling units afresh in each stratum. A unit outside the fit
        # that has no cluster is one of its own.
        cluster = np.where(cluster < 0, cluster.max() + 1 + alone, cluster)
        cluster = pd.factorize(stratum * (cluster.max() + 1) + cluster)[0]
    layers = np.empty(cluster.max() + 1, dtype=np.int64)
    layers[cluster] = stratum
    layers, lonely = _without_lonely(pd.factorize(layers)[0])
    if lonely:
        notes.append(
            f"{lonely:,} strata have one sampling unit, which shows no variance by itself. They "
            "are pooled, so the errors may be a little too large. To choose otherwise, merge each "
            "with a neighbour."
        )
    replicates = None
    if design.replicates is not None:
        replicates = ReplicateWeights.of(sample.data, design).take(rows)
    name = design.cluster or sample.specification.id
    return Sampling(name, cluster[unit], layers, replicates, movers.get("cluster", 0), (*notes,))


def _without_lonely(stratum: np.ndarray) -> tuple[np.ndarray, int]:
    """Strata of one cluster become one stratum, and a single one joins the next smallest."""
    sizes = np.bincount(stratum)
    if len(sizes) == 1 or not (lonely := np.count_nonzero(sizes == 1)):
        return stratum, 0
    pooled = np.argsort(sizes, kind="stable")[: max(lonely, 2)]
    return pd.factorize(np.where(np.isin(stratum, pooled), -1, stratum))[0], int(lonely)


def crossed_codes(data: pd.DataFrame, name: str, role: str, rows: np.ndarray) -> np.ndarray:
    """A code for each of these rows; -1 where any of the columns of `"a^b"` is missing."""
    codes = np.zeros(len(rows), dtype=np.int64)
    for column in labels.crossed_columns(data, name, role):
        own, levels = labels.encode(column.iloc[rows])
        missing = (codes < 0) | (own < 0)
        codes = np.where(missing, -1, pd.factorize(codes * len(levels) + own)[0])
    return codes


def row_clusters(sample: Sample, name: str) -> np.ndarray:
    """Each row of the panel in its own cluster, numbered by first appearance."""
    codes = crossed_codes(sample.data, name, "cluster", sample.rows)
    if missing := np.count_nonzero(codes < 0):
        raise GFEError(
            f"{name!r} is missing in {missing:,} of the fit's rows. Fill it in, or drop those "
            "rows and fit again."
        )
    return pd.factorize(codes)[0]
