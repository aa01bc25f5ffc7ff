"""What a template's own words say against a report, as they do when it was made from an old one."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from emclab.errors import BadInput
from emclab.names import Text

_PASS = re.compile(
    r"\b(?i:(?<!not )(?<!non-))(PASS|Pass(?!\s*(/|or ))|(?i:passed|complies|compliant|conforms))\b"
    r"|(?<!不)(合格|適合)(?!性|し[てな]いま?[せな])"
)
_DRAFT = re.compile(r"\bDRAFT\b|草案")
_NUMBER = re.compile(r"\bTR-\d{4}-\d{4}\b")


def contradictions(trials: Sequence[tuple[Mapping[str, Any], str]]) -> Iterator[Text]:
    """Each trial is the fields' values and the text that they gave. Raises BadInput if an `else` claims a pass."""

    def found(pattern: re.Pattern[str], **state: object) -> list[str]:
        texts = (text for values, text in trials if all(values[name] == value for name, value in state.items()))
        return list(dict.fromkeys(each[0] for text in texts for each in pattern.finditer(text)))

    on_fail = found(_PASS, verdict_code="fail")
    for word in found(_PASS, verdict_code="incomplete"):
        if word not in on_fail:
            raise BadInput(
                f'The template says "{word}" when the verdict is incomplete: print the field verdict, '
                'or ask whether verdict_code is "pass".'
            )
    for word in on_fail[:1]:
        yield Text(
            f'The template\'s own text says "{word}" even when the product fails. Is that meant?',
            f"製品が不適合の場合にも、テンプレートの固定文に「{word}」と記載されます。ご確認ください。",
        )
    for word in (*found(_DRAFT, draft=False)[:1], *found(_NUMBER)[:1]):
        yield Text(
            f'The template\'s own text says "{word}" in every issued report. Is that meant?',
            f"発行するすべての報告書に、テンプレートの固定文「{word}」が記載されます。ご確認ください。",
        )
