"""Ask a lab whether an article may ship, by the ERP system's own reference. Exit status 0 means yes.

EMCLAB_URL=http://127.0.0.1:8080 EMCLAB_TOKEN=... python may_we_ship.py MAT-4711
"""

import json
import os
import sys
from urllib.parse import urlencode
from urllib.request import Request, urlopen


def may_ship(reference: str) -> bool:
    url = os.environ.get("EMCLAB_URL", "http://127.0.0.1:8080")
    query = urlencode({"erp_reference": reference, "archived": "false", "limit": 1000})
    request = Request(f"{url}/v1/compliance?{query}", headers={"Authorization": f"Bearer {os.environ['EMCLAB_TOKEN']}"})
    with urlopen(request, timeout=10) as response:
        products = json.load(response)["items"]
    for product in products:
        print(f"{product['name']}: {product['verdict']} ({product['basis']})", *product["missing"], sep="\n  ")
    if not products:
        print(f"The lab has no product with the reference {reference}.")
    # An unknown article has not been shown to comply, and nor has one that passed on a simulated bench.
    cleared = [each["verdict"] in ("pass", "not-applicable") and not each["simulated"] for each in products]
    return bool(cleared) and all(cleared)


if __name__ == "__main__":
    if len(sys.argv) != 2 or "EMCLAB_TOKEN" not in os.environ:
        sys.exit(__doc__)
    sys.exit(0 if may_ship(sys.argv[1]) else 1)
