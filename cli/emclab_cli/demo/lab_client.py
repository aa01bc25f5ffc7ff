"""What a lab's office does, over the lab's one address: keeps the register, takes orders and asks for verdicts."""

from datetime import UTC, datetime, timedelta
from typing import Any

import httpx
from pydantic_core import to_jsonable_python

from emclab.errors import BadInput
from emclab_cli.client import path_of
from emclab_cli.demo import chambers, products
from emclab_cli.demo.products import Design
from emclab_gateway.simulator.transducers import calibration_text, corrections


class LabClient:
    def __init__(self, http: httpx.Client) -> None:
        self._http = http

    def _call(self, method: str, *path: str, **options: Any) -> Any:
        try:
            response = self._http.request(method, path_of(*path), **options)
        except httpx.TransportError as error:
            raise BadInput(
                f"The demo's lab stopped answering ({error}): run it with --data, and see its logs."
            ) from error
        if response.is_error:
            raise BadInput(f"The lab refused the demo's {method} {path_of(*path)}: {response.text[:500]}")
        return response.json() if response.content else None

    def open(self) -> int:
        """Registers the chambers, and returns the first model number that is free."""
        sites, known = self._call("GET", "sites"), self.verdicts()
        if (sites or known) and all(site["id"] != chambers.SITE for site in sites):
            raise BadInput("This data is a real lab's, and the demo adds nothing to it: name another, or none.")
        lab, files = chambers.lab_file(datetime.now(UTC).date())
        self._call("POST", "lab", files=[("lab", ("lab.json", lab)), *(("files", each) for each in files.items())])
        self._call("PUT", "letterhead", json=chambers.LETTERHEAD)
        self._call("PUT", "accreditation", json=chambers.ACCREDITATION)
        # A real lab's approver holds the unconfirmed rows against the lab's copy of the standard.
        unchecked = {"checked_against": "Nothing: this lab is simulated"}
        self._call("POST", "limit-sets", "cispr32-b", "confirmations", json=unchecked)
        for job in self.open_jobs():  # Those that an earlier demo was stopped in.
            if job["state"] == "held":
                self._call("POST", "jobs", job["id"], "requeue")
        models = [name.rpartition("-")[2] for name in known if name.startswith(products.PREFIX)]
        return max((int(model) + 1 for model in models if model.isdecimal()), default=products.FIRST_MODEL)

    def take_order(self, design: Design, model: int) -> str:
        """Returns the product's id."""
        product_id, product, now = design.product_id(model), design.described(model), datetime.now(UTC)
        self._call("PUT", "products", product_id, json=to_jsonable_python(product))
        for serial in design.units:
            sample = {"received": str((now - timedelta(days=2)).date()), "condition": "Simulated unit, as new"}
            self._call("PUT", "products", product_id, "samples", serial, json=sample)
        if design.by_files:
            self._submit_files(design, model)
        else:
            self._call("PUT", "products", product_id, "order", json={"due": (now + timedelta(days=3)).isoformat()})
        return product_id

    def _submit_files(self, design: Design, model: int) -> None:
        chain: dict[str, tuple[str, bytes]] = {
            link.kind: (f"{link.kind}.csv", calibration_text(link).encode()) for link in corrections("mains")
        }
        for serial, margin_db in design.units.items():
            for line in ("L", "N"):
                scan = products.mains_file(design.described(model), serial, margin_db, {"line": line})
                fields = {"sample": serial, "test": "mains", "condition": f"line={line}", "simulated": "true"}
                fields |= products.FILE_FACTS
                files = {"scan": (f"generated-mains-{line}.csv", scan), **chain}
                self._call("POST", "products", design.product_id(model), "runs", data=fields, files=files)

    def tests_without_reference(self, chamber_id: str) -> list[str]:
        chains = self._call("GET", "chambers", chamber_id, "chains", params={"limit": 1})
        return [chain["test"] for chain in chains if chain["reference"] is None]

    def measure_reference(self, chamber_id: str, test: str) -> None:
        source = {"source": "Simulated comb generator"}
        self._call("POST", "chambers", chamber_id, "chains", test, "references", data=source)

    def offline_chambers(self) -> list[str]:
        return [chamber["id"] for chamber in self._call("GET", "chambers") if chamber["state"] == "offline"]

    def open_jobs(self) -> list[dict[str, Any]]:
        return list(self._call("GET", "jobs", params={"open": True}))

    def verdicts(self) -> dict[str, dict[str, Any]]:
        """Each product's answer, by its id."""
        page = self._call("GET", "compliance")
        answers = page["items"]
        while page["next"]:
            page = self._call("GET", "compliance", params={"after": page["next"]})
            answers += page["items"]
        return {answer["product_id"]: answer for answer in answers}
