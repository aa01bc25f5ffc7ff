"""From the results of all samples to the verdict on a product (clause 6)."""

from emclab.statistics.assessment import assess
from emclab.statistics.rule import eighty_eighty

__all__ = ["assess", "eighty_eighty"]
