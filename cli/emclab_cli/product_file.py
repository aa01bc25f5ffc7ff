"""A product's description in a TOML or JSON file. Its keys are the fields of `emclab.Product`."""

from pathlib import Path

from emclab.documents import build, parse_document
from emclab.errors import BadInput
from emclab.product import Product
from emclab.readers import load


def load_product(path: Path) -> Product:
    data = load(path)
    try:
        return build(Product, parse_document(data))
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from error
