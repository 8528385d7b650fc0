"""What notes and reports call a domain."""

import pandas as pd

ALL_ROCKS = "all"  # the rock of a domain that is not one rock's


def domain_name(domains: pd.DataFrame, grade: str, rock: str) -> str:
    """As in "cu in oxide"; or just "cu" where the rocks are not estimated apart."""
    is_whole = rock == ALL_ROCKS and (domains["grade"] == grade).sum() == 1
    return grade if is_whole else f"{grade} in {rock}"
