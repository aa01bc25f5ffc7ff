"""`emclab validate`: worked examples on the installed version, and a record of them."""

from pathlib import Path
from typing import Annotated

import typer

from emclab.errors import BadInput
from emclab.names import Language
from emclab_cli.output import AsJson, print_json, print_table, write_file


def command(
    file: Annotated[
        Path | None, typer.Argument(help="The record, a .pdf file. Left out: one named by the time, in this folder.")
    ] = None,
    lang: Annotated[Language, typer.Option(help="The record's language.")] = "en",
    as_json: AsJson = False,
) -> None:
    """Validate this installation (ISO/IEC 17025, 7.11), and write a dated record for the assessor.

    Exits with 0 if every worked example gives its expected values, and 1 if not. With --json, a record is written only
    if you name one.

    Example: emclab validate validation.pdf
    """
    from emclab_cli.validation.example import TOPICS
    from emclab_cli.validation.record import as_pdf, inputs_in_words, of_topic, validate, values_in_words

    if file and file.suffix.lower() != ".pdf":
        raise BadInput(f"The record cannot be saved as {file.name}: end the name in .pdf.")
    record = validate()
    if file or not as_json:
        file = file or Path(f"emclab-validation-{record.made_at:%Y-%m-%d-%H%M%S}.pdf")
        write_file(file, as_pdf(record, lang))
    if as_json:
        print_json(vars(record) | {"examples": [vars(each) | {"agrees": each.agrees} for each in record.examples]})
    else:
        by_title = {title.en: of_topic(record, topic) for topic, title in TOPICS.items()}
        rows = [[title, str(len(all_)), str(sum(each.agrees for each in all_))] for title, all_ in by_title.items()]
        print_table(["Worked examples", "Run", "Agree"], rows, right=(1, 2))
        for each in record.examples:
            if not each.agrees:
                expected, obtained = values_in_words(each.expected), values_in_words(each.obtained)
                print(f"\nDIFFERS: {each.title} ({inputs_in_words(each)})")
                print(f"  expected {', '.join(line for line in expected if line not in obtained)}")
                print(f"  obtained {', '.join(line for line in obtained if line not in expected)}")
        outcome = "All agree." if record.agrees else "NOT VALID: do not use this installation. Install it again."
        print(f"\n{outcome} The record is {file}.")
    raise typer.Exit(0 if record.agrees else 1)
