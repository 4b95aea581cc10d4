"""Mean, variability and asymmetry of the strides of each subject, side and activity."""

import pandas as pd

from stridemark.datasets.analysis.strides import STRIDE_FIGURES

GROUP = ["subject", "side", "activity"]
SUMMED_UP = [name for name in STRIDE_FIGURES if name not in ("height_m", "turn_deg")]
"""The figures that have no sign, so that a share of their mean means something."""
STATISTICS = ("mean", "sd", "cv_pct", "asymmetry_pct")


def _asymmetry(means: pd.DataFrame) -> pd.DataFrame:
    """Robinson's symmetry index, the same in a pair of rows: left less right, over their mean."""

    def of_side(side: str) -> pd.DataFrame:
        rows = [(subject, side, activity) for subject, _, activity in means.index]
        return means.reindex(rows).set_axis(means.index)

    left = of_side("left")
    right = of_side("right")
    return 100 * (left - right) / ((left + right) / 2)


def straight(strides: pd.DataFrame) -> pd.DataFrame:
    """Those that are in no turn."""
    return strides[~strides["turning"].astype(bool)]


def summary_of(strides: pd.DataFrame) -> pd.DataFrame:
    """A row for each group: the number of `strides`, and such columns as `stride_s_mean`."""
    columns = [f"{figure}_{statistic}" for figure in SUMMED_UP for statistic in STATISTICS]
    if strides.empty:
        return pd.DataFrame(columns=[*GROUP, "strides", *columns])
    groups = strides.groupby(GROUP, sort=False)[SUMMED_UP]
    means = groups.mean()
    deviations = groups.std()
    variability = 100 * deviations / means
    tables = (means, deviations, variability, _asymmetry(means))
    named = [table.add_suffix(f"_{name}") for name, table in zip(STATISTICS, tables, strict=True)]
    summary = pd.concat(named, axis=1)[columns]
    summary.insert(0, "strides", groups.size())
    return summary.reset_index()
