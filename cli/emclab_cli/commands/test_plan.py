"""`emclab test-plan`: what a product needs, from its description."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from emclab.checklist import checklist
from emclab.limits import LimitSet, range_of
from emclab.names import Language, Text, format_conditions
from emclab.product import Product, TestPlan
from emclab.standards import BUILT_IN, load_limit_set
from emclab.testplan import TEST_NAMES, plan_tests
from emclab.units import format_band
from emclab_cli.output import AsJson, exit_with, print_json
from emclab_cli.product_file import load_product


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The product's description, in TOML or JSON.")],
    standard: Annotated[
        str | None, typer.Option(metavar="SET", help="Plan for this limit set or limit file instead of the product's.")
    ] = None,
    checklists: Annotated[
        bool, typer.Option("--checklists", help="Add the operator's checklist for each run.")
    ] = False,
    lang: Annotated[Language, typer.Option(help="The language of checklists, gaps and statements.")] = "en",
    as_json: AsJson = False,
) -> None:
    """List every test and condition that a sample of a product needs.

    Exits with 3 if the description or the limit set leaves a gap in the plan.

    Example: emclab test-plan examples/products/tv.toml --checklists
    """
    product = load_product(file)
    # A limit file that the product names lies beside it, wherever the command is run from.
    own = product.standard if product.standard in BUILT_IN else file.parent / product.standard
    limit_set = load_limit_set(standard or own)
    plan = plan_tests(product, limit_set)
    if as_json:
        print_json(_answer(product, limit_set, plan, lang))
    else:
        _print_plan(product, limit_set, plan, lang, checklists)
    if plan.gaps:
        exit_with("incomplete")


def _answer(product: Product, limit_set: LimitSet, plan: TestPlan, language: Language) -> dict[str, object]:
    requirements = [
        vars(requirement)
        | {"test": requirement.test, "checklist": _sentences(checklist(product, requirement), language)}
        for requirement in plan.requirements
    ]
    return {
        "limit_set": limit_set.id,
        "requirements": requirements,
        "gaps": _sentences(plan.gaps, language),
        "statements": _sentences(plan.statements, language),
    }


def _sentences(texts: tuple[Text, ...], language: Language) -> list[str]:
    return [text.in_language(language) for text in texts]


def _print_plan(product: Product, limit_set: LimitSet, plan: TestPlan, language: Language, checklists: bool) -> None:
    print(f"{product.name}\n{limit_set.name}: {limit_set.edition}\nRuns for each sample: {len(plan.requirements)}")
    last_heading = ""
    for number, requirement in enumerate(plan.requirements, 1):
        heading = f"{requirement.test}: {TEST_NAMES[requirement.test].in_language(language)} ({requirement.clause})"
        if heading != last_heading:
            typer.secho(f"\n{heading}", bold=True)
        last_heading, band = heading, range_of(limit_set, requirement.setup)
        print(f"{number:4}  {format_conditions(requirement.conditions):40}  {format_band(band) if band else ''}")
        for sentence in _sentences(checklist(product, requirement), language) if checklists else ():
            _print_item("    [ ]", sentence)
    for heading, texts in (("The report states", plan.statements), ("Gaps: no sample can pass with these", plan.gaps)):
        if texts:
            typer.secho(f"\n{heading}", bold=True)
            for sentence in _sentences(texts, language):
                _print_item("-", sentence)


def _print_item(bullet: str, sentence: str) -> None:
    print(textwrap.fill(sentence, 100, initial_indent=f"  {bullet} ", subsequent_indent=" " * (len(bullet) + 3)))
