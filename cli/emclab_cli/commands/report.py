"""`emclab report`: fetch, issue, list and verify a running lab's test reports."""

import hashlib
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import unquote

import typer

from emclab.errors import BadInput
from emclab.names import Language, Test
from emclab_cli import report_facts, word_template
from emclab_cli.client import DEFAULT_URL, Url, path_of, request
from emclab_cli.output import AsJson, print_json, print_table, write_file
from emclab_cli.report_progress import request_with_progress

command = typer.Typer(
    no_args_is_help=True,
    help="Fetch, issue, list and verify test reports.\n\nExample: emclab report get RX-1 RX-1.pdf",
)

command.command()(report_facts.accreditation)
command.command()(report_facts.environment)
command.add_typer(word_template.command, name="template")

PAGE = 500

Product = Annotated[str, typer.Argument(help="The product's id.")]
Number = Annotated[str, typer.Argument(help="The report's number, such as TR-2026-0001.")]
Target = Annotated[Path | None, typer.Argument(help="A .pdf, .docx, .xlsx or .json file. Left out: a PDF here.")]
Standard = Annotated[str | None, typer.Option(help="Cover only this one of the product's standards.")]
Draft = Annotated[str, typer.Option(metavar="ID", help="The id on each page of the draft that you reviewed.")]
Lang = Annotated[Language, typer.Option(help="The report's language.")]


def _holds_other_data(file: Path) -> bool:
    """A workbook may be a scan, a JSON file a product's description, and a Word file a template or edited by hand."""
    with suppress(OSError):  # What cannot be read is not there, or is refused when it is written.
        if file.suffix.lower() == ".json":
            return not re.match(rb'{\s*"product_id": .*\s*"draft": ', file.read_bytes())
        if author := {".xlsx": b"creator>emclab<", ".docx": b"lastModifiedBy>emclab<"}.get(file.suffix.lower()):
            try:
                with zipfile.ZipFile(file) as book:
                    return author not in book.read("docProps/core.xml")
            except (zipfile.BadZipFile, KeyError):
                return True
    return False


def _save(url: str, path: str, file: Path | None, **params: object) -> None:
    if file and file.suffix.lower() not in (".pdf", ".docx", ".xlsx", ".json"):
        raise BadInput(f"A report cannot be saved as {file.name}: end the name in .pdf, .docx, .xlsx or .json.")
    if file and _holds_other_data(file):
        raise BadInput(f"{file} exists and is no report, so it is left as it is: name another file to write.")
    response = request_with_progress(
        url, "GET", f"{path}/report{file.suffix.lower() if file else '.pdf'}", params=params
    )
    file = file or Path(Path(unquote(response.headers["Content-Disposition"].partition("UTF-8''")[2])).name)
    write_file(file, response.content)
    if draft := response.headers.get("Emclab-Draft"):
        print(f"Saved draft {draft} as {file}.")
    else:
        print(
            f"Saved report {response.headers['Emclab-Report']} ({response.headers['Emclab-Report-Status']}) as {file}."
        )


@command.command()
def get(
    product: Product,
    file: Target = None,
    lang: Lang = "en",
    draft: Annotated[bool, typer.Option("--draft", help="A new draft, even if the issued report is current.")] = False,
    standard: Standard = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Save a product's current report, which is a draft until it is issued.

    Example: emclab report get RX-1 RX-1.pdf --lang ja
    """
    _save(
        url, path_of("products", product), file, lang=lang, draft=draft, **({"standard": standard} if standard else {})
    )


@command.command()
def review(product: Product, draft: Draft, standard: Standard = None, url: Url = DEFAULT_URL) -> None:
    """Record that you have reviewed a draft. The report then names you, unless it changes again.

    Example: emclab report review RX-1 --draft 5d41402abc4b2a76
    """
    body = {"draft": draft.strip().lower(), "standard": standard}
    reviews = request(url, "POST", path_of("products", product, "reviews"), json=body).json()
    print(f"Draft {body['draft']} is reviewed by {', '.join(each['full_name'] or each['who'] for each in reviews)}.")


@command.command()
def issue(
    product: Product,
    draft: Draft,
    reason: Annotated[str | None, typer.Option(help="Why it replaces the product's earlier report.")] = None,
    standard: Standard = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Issue a reviewed draft, for good. It takes the approver role.

    Example: emclab report issue RX-1 --draft 5d41402abc4b2a76
    """
    body = {"draft": draft.strip().lower(), "reason": reason} | ({"standard": standard} if standard else {})
    issued = request_with_progress(url, "POST", path_of("products", product, "reports"), json=body).json()
    if as_json:
        print_json(issued)
        return
    replacing = f", replacing {issued['replaces']}" if issued["replaces"] else ""
    print(f"Issued {issued['number']} ({_stated_verdict(issued)}){replacing}.\nSHA-256 {issued['sha256']}")
    print(f"Status: {_status_in_words(issued)}")


@command.command()
def copy(number: Number, file: Target = None, lang: Lang = "en", url: Url = DEFAULT_URL) -> None:
    """Save an issued report, byte for byte as it was issued.

    Example: emclab report copy TR-2026-0001 report.xlsx
    """
    _save(url, path_of("reports", number), file, lang=lang)


def _stated_verdict(report: dict[str, Any]) -> str:
    name = report.get("standard")
    return f"{report['by_standard'][name]['verdict']}, by {name} only" if name else str(report["verdict"])


def _status_in_words(report: dict[str, Any]) -> str:
    because = f": {report['superseded_because']['en']}" if report["superseded_because"] else ""
    doubted = ", ".join(dict.fromkeys(doubt["subject"] for doubt in report["doubts"]))
    return f"{report['status']}{because}" + (f" MARKED: {doubted} found out of tolerance." if doubted else "")


@command.command("list")
def list_reports(
    product: Annotated[str | None, typer.Argument(help="Only this product's.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """List issued reports, newest first, with the present status of each.

    Example: emclab report list RX-1
    """
    params: dict[str, object] = {"limit": PAGE, **({} if product is None else {"product": product})}
    reports: list[dict[str, Any]] = []
    while page := request(url, "GET", path_of("reports"), params=params).json():
        reports += page
        params["before"] = page[-1]["number"]
    if as_json:
        print_json({"reports": reports})
    elif reports:
        rows = [
            [
                each["number"],
                each["product_id"],
                _stated_verdict(each),
                each["issued_at"][:10],
                each["issued_by"],
                _status_in_words(each),
            ]
            for each in reports
        ]
        print_table(["Number", "Product", "Verdict", "Issued (UTC)", "By", "Status"], rows)
    else:
        print("No report has been issued.")


@command.command()
def verify(
    number: Number,
    file: Annotated[Path | None, typer.Option(help="Also check that this copy is one of the issued files.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Check an issued report's hashes, and recompute its verdicts from the raw readings.

    Exits with 0 if all agrees, and 1 if not.

    Example: emclab report verify TR-2026-0001 --file TR-2026-0001-en.pdf
    """
    held = None
    if file:
        from emclab.readers import load

        held = hashlib.sha256(load(file)).hexdigest()
    found = request_with_progress(url, "GET", path_of("reports", number, "verification")).json()
    sound = found["agrees"]
    if held:
        same = held in found["report"]["files"].values()
        detail = "SHA-256 as issued" if same else "It is none of the files that were issued."
        found["checks"].append({"subject": str(file), "agrees": same, "detail": detail})
        found["agrees"] &= same
    if as_json:
        print_json(found)
    else:
        rows = [[each["subject"], "yes" if each["agrees"] else "NO", each["detail"]] for each in found["checks"]]
        print_table(["Checked", "Agrees", "Found"], rows)
        print(f"\nReport {number} {'agrees' if sound else 'DOES NOT AGREE'} with its hashes and raw readings.")
        if held and not same:
            print(f"{file} is NOT that report as issued: it is a draft, another report, or has been changed.")
        print(f"Status: {_status_in_words(found['report'])}")
    raise typer.Exit(0 if found["agrees"] else 1)


@command.command()
def letterhead(
    name: Annotated[str, typer.Option(help="The laboratory's name.")],
    address: Annotated[str, typer.Option(help="Its address.")],
    place_of_test: Annotated[str | None, typer.Option(help="Where submitted files are measured.")] = None,
    time_zone: Annotated[str, typer.Option(help="The zone of the reports' dates.")] = "UTC",
    logo: Annotated[Path | None, typer.Option(help="A PNG or JPEG.")] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Set how reports name the laboratory. It takes the admin role.

    Example: emclab report letterhead --name "Example EMC Lab" --address "1 Example Road" --time-zone Asia/Tokyo
    """
    from emclab.readers import load

    picture = load(logo) if logo else None
    body = {"name": name, "address": address, "place_of_test": place_of_test, "time_zone": time_zone}
    request(url, "PUT", path_of("letterhead"), json=body)
    print(f"Reports now name {name}.")
    if picture is not None:
        request(url, "PUT", path_of("letterhead", "logo"), files={"file": ("logo", picture)})
        print("The logo is set.")


@command.command()
def photo(
    product: Product,
    file: Annotated[Path, typer.Argument(help="A JPEG or PNG.")],
    caption: Annotated[str, typer.Option(help="What it shows.")],
    test: Annotated[Test | None, typer.Option(help="The test to print it with.")] = None,
    url: Url = DEFAULT_URL,
) -> None:
    """Add a photograph of the set-up to a product's report.

    Example: emclab report photo RX-1 mains.jpg --test mains --caption "Front view"
    """
    from emclab.readers import load

    upload = {"file": ("photo", load(file))}
    request(
        url,
        "POST",
        path_of("products", product, "photos"),
        data={"caption": caption} | ({"test": test} if test else {}),
        files=upload,
    )
    print(f"Added {file.name} to the report of {product}.")
