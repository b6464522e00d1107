"""A study's results as a CSV and as tables, and whether its methods differ."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy import stats

from rtbci.arrays import Array
from rtbci.evaluation.study import SCORES, Row, Study
from rtbci.storage import write_atomically
from rtbci.text import one_line, write_csv

# An underscore inside a word, as in peak_kappa, is no markup.
_MARKUP = re.compile(r"[|<\[`\\*&~$]|(?<![^\W_])_|_(?![^\W_])")
# New columns come last, so that the released ones keep their places.
_COLUMNS = ["subject", "method", "trials", *SCORES[:-1], "error", SCORES[-1], "warnings", "assumptions"]


@dataclass(frozen=True)
class Comparison:
    """Two methods, by column, over the subjects that have both. `p_holm` corrects `p_t` for the number of pairs."""

    first: int
    second: int
    subjects: int
    difference: float
    p_t: float
    p_wilcoxon: float
    p_holm: float = 1.0


def write_results(study: Study, rows: list[Row], folder: Path) -> str:
    """Write results.csv and results.md; return the latter's text."""
    with write_atomically(folder / "results.csv") as file:
        write_csv(file, _COLUMNS, rows)
    text = _tables(study, rows)
    with write_atomically(folder / "results.md") as file:
        file.write(text + "\n")
    return text


def markdown_table(rows: Sequence[Sequence[str]]) -> str:
    """Rows, the first being the header, as a table that also reads well as plain text."""
    cells = [[_MARKUP.sub(r"\\\g<0>", one_line(cell)) for cell in row] for row in rows]
    widths = [max(3, *(len(row[i]) for row in cells)) for i in range(len(cells[0]))]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths)) + " |" for row in cells)


def _tables(study: Study, rows: list[Row]) -> str:
    names = [method.name for method in study.methods]
    scores = np.array([row.get(study.score, np.nan) for row in rows]).reshape(len(study.subjects), len(names))
    complete = scores[np.isfinite(scores).all(axis=1)]
    table = [[study.score, *names]]
    table += [[subject.name, *map(_cell, own)] for subject, own in zip(study.subjects, scores)]
    if len(complete):
        table.append([f"Mean of {len(complete)}", *map(_cell, complete.mean(axis=0))])
    parts = [markdown_table(table)]
    if min(complete.shape) >= 2:
        f, p = two_way_anova(complete)
        parts.append(f"Two-way ANOVA (methods by subjects): F = {f:.2f}, p = {p:.4f} for the methods.")
    if pairs := compare_pairs(scores):
        parts.append(_pairs_table(pairs, names))
    if warned := [[row["subject"], row["method"], row["warnings"]] for row in rows if row.get("warnings")]:
        parts.append(markdown_table([["Subject", "Method", "Warnings"], *warned]))
    return "\n\n".join(parts)


def _cell(score: float) -> str:
    return f"{score:.3f}" if np.isfinite(score) else "failed"


def _pairs_table(pairs: list[Comparison], names: list[str]) -> str:
    table = [["Pair", "Subjects", "Difference", "p (ANOVA = paired t)", "p (Holm)", "p (Wilcoxon)"]]
    for pair in pairs:
        title = f"{names[pair.first]} - {names[pair.second]}"
        p_values = (f"{p:.4f}" for p in (pair.p_t, pair.p_holm, pair.p_wilcoxon))
        table.append([title, str(pair.subjects), f"{pair.difference:+.3f}", *p_values])
    return markdown_table(table)


def two_way_anova(scores: Array) -> tuple[float, float]:
    """F and p for the methods (columns), with subjects (rows) as the second factor and no replication.

    For two methods this is the paired t-test: F = t^2.
    """
    n_subjects, n_methods = scores.shape
    effects = scores.mean(axis=0) - scores.mean()
    residuals = scores - scores.mean(axis=1, keepdims=True) - effects
    between = n_subjects * np.sum(effects**2)
    left = np.sum(residuals**2)
    freedom = n_methods - 1, (n_methods - 1) * (n_subjects - 1)
    f = float(between / freedom[0] / (left / freedom[1] + 1e-24))
    return f, float(stats.f.sf(f, *freedom))


def compare_pairs(scores: Array) -> list[Comparison]:
    """Paired tests for each two methods that at least two subjects have. NaN is a missing score."""
    found = []
    for first, second in combinations(range(scores.shape[1]), 2):
        both = scores[:, [first, second]]
        both = both[np.isfinite(both).all(axis=1)]
        if len(both) < 2:
            continue
        gaps = (both[:, 0] - both[:, 1]).round(12)
        pair = Comparison(
            first=first,
            second=second,
            subjects=len(both),
            difference=float(gaps.mean()),
            p_t=two_way_anova(both)[1],
            p_wilcoxon=float(stats.wilcoxon(gaps).pvalue) if gaps.any() else 1.0,
        )
        found.append(pair)
    corrected = holm([pair.p_t for pair in found])
    return [replace(pair, p_holm=p) for pair, p in zip(found, corrected)]


def holm(p_values: list[float]) -> list[float]:
    """Holm's step-down correction."""
    order = np.argsort(p_values)
    corrected = np.empty(len(p_values))
    corrected[order] = np.maximum.accumulate(np.array(p_values)[order] * np.arange(len(p_values), 0, -1))
    return list(corrected.clip(max=1).tolist())
