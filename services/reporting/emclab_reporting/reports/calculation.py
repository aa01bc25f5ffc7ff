"""One reading of a report, with its factor taken apart into the links of the chain."""

from typing import Literal

import numpy as np

from emclab.corrections import correction_terms_db
from emclab.judging.readings import raised_by_db
from emclab.measurement import CorrectionKind, Method
from emclab.result import Emission
from emclab.uncertainty import raised_by_budgets_db
from emclab_common.messages.base import Model

TermKind = CorrectionKind | Literal["unit", "uncertainty", "all"]


class Term(Model):
    kind: TermKind
    name: str = ""
    added_db: float


class SampleCalculation(Model):
    emission: Emission
    terms: tuple[Term, ...]
    # Where the report covers several standards, the one whose limit it is.
    standard: str | None = None


def sample_calculation(emission: Emission, method: Method, standard: str | None = None) -> SampleCalculation:
    terms = [
        Term(kind=link.kind, name=link.name, added_db=added_db) if link else Term(kind="unit", added_db=added_db)
        for link, added_db in correction_terms_db(emission.frequency_hz, emission.reading_unit, method)
    ]
    raised_db = raised_by_db(method)
    if method.budgets:
        raised_db += float(np.sum(raised_by_budgets_db(method.budgets, np.array([emission.frequency_hz]))))
    if raised_db:
        terms.append(Term(kind="uncertainty", added_db=raised_db))
    # On the very edge of two antennas' bands, one frequency does not tell which antenna it was read through.
    if not abs(sum(term.added_db for term in terms) - emission.correction_db) < 0.01:
        terms = [Term(kind="all", added_db=emission.correction_db)]
    return SampleCalculation(emission=emission, terms=tuple(terms), standard=standard)
