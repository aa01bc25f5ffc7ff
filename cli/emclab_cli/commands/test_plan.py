"""`emclab test-plan`: what a product needs, from its description."""

import textwrap
from pathlib import Path
from typing import Annotated

import typer

from emclab import bands
from emclab.checklist import checklist
from emclab.limits import LimitSet, range_of
from emclab.multistandard import combined_plan
from emclab.names import Band, Language, Text, format_conditions
from emclab.product import Product, Requirement, TestPlan
from emclab.standards import BUILT_IN, load_limit_set
from emclab.testkinds import TEST_NAMES
from emclab.testplan import plan_tests
from emclab.units import format_band
from emclab.validation import check_unique
from emclab_cli.output import AsJson, exit_with, print_json
from emclab_cli.product_file import load_product

# Each standard, with the plan that it would have alone.
Planned = list[tuple[LimitSet, TestPlan]]


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The product's description, in TOML or JSON.")],
    standard: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SET", help="Plan for this limit set or file instead of the product's. Repeat it for several."
        ),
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
    own = [name if name in BUILT_IN else file.parent / name for name in product.all_standards]
    planned = [(each, plan_tests(product, each)) for each in map(load_limit_set, standard or own)]
    check_unique("The list of standards", (limit_set.name for limit_set, _ in planned))
    plan = combined_plan({limit_set.name: each for limit_set, each in planned})
    if as_json:
        print_json(_answer(product, planned, plan, lang))
    else:
        _print_plan(product, planned, plan, lang, checklists)
    if plan.gaps:
        exit_with("incomplete")


def _answer(product: Product, planned: Planned, plan: TestPlan, language: Language) -> dict[str, object]:
    requirements = [
        vars(requirement)
        | {"test": requirement.test, "checklist": _sentences(checklist(product, requirement), language)}
        | {"standards": list(_ranges(planned, requirement))}
        for requirement in plan.requirements
    ]
    return {
        "limit_set": planned[0][0].id,
        "limit_sets": [limit_set.id for limit_set, _ in planned],
        "requirements": requirements,
        "gaps": _sentences(plan.gaps, language),
        "warnings": _sentences(plan.warnings, language),
        "statements": _sentences(plan.statements, language),
    }


def _ranges(planned: Planned, requirement: Requirement) -> dict[str, Band | None]:
    """Of each standard that asks for the run."""
    needs = ((each, plan.requirement_for(requirement.test, requirement.conditions)) for each, plan in planned)
    return {limit_set.name: range_of(limit_set, need.setup) for limit_set, need in needs if need}


def _sentences(texts: tuple[Text, ...], language: Language) -> list[str]:
    return [text.in_language(language) for text in texts]


def _print_plan(product: Product, planned: Planned, plan: TestPlan, language: Language, checklists: bool) -> None:
    print(product.name, *(f"{limit_set.name}: {limit_set.edition}" for limit_set, _ in planned), sep="\n")
    print(f"Runs for each sample: {len(plan.requirements)}")
    last_heading, width = "", max([40, *(len(format_conditions(each.conditions)) for each in plan.requirements)])
    for number, requirement in enumerate(plan.requirements, 1):
        clauses = "; ".join(dict.fromkeys(each.clause for each in plan.requirements if each.test == requirement.test))
        heading = f"{requirement.test}: {TEST_NAMES[requirement.test].in_language(language)} ({clauses})"
        if heading != last_heading:
            typer.secho(f"\n{heading}", bold=True)
        last_heading, spans = heading, bands.merge(filter(None, _ranges(planned, requirement).values()))
        print(f"{number:4}  {format_conditions(requirement.conditions):{width}}  {', '.join(map(format_band, spans))}")
        for sentence in _sentences(checklist(product, requirement), language) if checklists else ():
            _print_item("    [ ]", sentence)
    lists = {
        "The report states": plan.statements,
        "Warnings": plan.warnings,
        "Gaps: no sample can pass with these": plan.gaps,
    }
    for heading, texts in lists.items():
        if texts:
            typer.secho(f"\n{heading}", bold=True)
            for sentence in _sentences(texts, language):
                _print_item("-", sentence)


def _print_item(bullet: str, sentence: str) -> None:
    print(textwrap.fill(sentence, 100, initial_indent=f"  {bullet} ", subsequent_indent=" " * (len(bullet) + 3)))
