"""Who may connect to the broker: the services, each chamber's gateway, kept to its own subjects, and subscribers.

Each chamber has a NATS account of its own. Permissions alone would not do, since they do not cover reply subjects:
within one account a gateway could have its acknowledgements sent to any subject, such as one that purges a stream.
Between accounts the broker hands each reply back to the account that asked.
"""

import json
import re
import secrets
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from emclab.errors import BadInput
from emclab_common.secret import write_private

FILE = "accounts.conf"
# Where gateways reach the broker of `emclab up`. It is empty if the broker is not open to them.
ADDRESS_FILE = "broker-address"
SERVICES = "services"
_CHAMBER, _SUBSCRIBER = "chamber-", "subscriber-"
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,39}")
_FOR_SUBSCRIBERS = ["emclab.v1.event.>", "emclab.v1.status.>"]


def new_password() -> str:
    return secrets.token_hex(24)


def user_of(chamber: str) -> str:
    return _CHAMBER + chamber


def subscriber_user_of(name: str) -> str:
    return _SUBSCRIBER + name


@dataclass
class Accounts:
    services_password: str = field(default_factory=new_password)
    # Passwords by chamber.
    chambers: dict[str, str] = field(default_factory=dict)
    # Passwords by name.
    subscribers: dict[str, str] = field(default_factory=dict)

    def add(self, chamber: str) -> str:
        """Its password. A chamber that has one keeps it."""
        if not _NAME.fullmatch(chamber) or chamber == "files":
            raise BadInput(f"{chamber!r} cannot be a chamber's id: use up to 40 letters, digits, - and _, not 'files'.")
        return self.chambers.setdefault(chamber, new_password())

    def add_subscriber(self, name: str) -> str:
        """Its password. A subscriber that has one keeps it."""
        if not _NAME.fullmatch(name):
            raise BadInput(f"{name!r} cannot be a subscriber's name: use up to 40 letters, digits, - and _.")
        return self.subscribers.setdefault(name, new_password())

    def configuration(self) -> dict[str, Any]:
        """As nats-server takes it."""
        exports, imports = [], []
        accounts: dict[str, Any] = {}
        for chamber, password in sorted(self.chambers.items()):
            name, control = user_of(chamber), f"emclab.v1.control.*.{chamber}"
            sent = [f"emclab.v1.{kinds}.{chamber}" for kinds in ("run.*", "ask.*", "status.heartbeat")]
            permissions = {"publish": sent, "subscribe": [control, f"_INBOX_{chamber}.>"], "allow_responses": True}
            accounts[name] = {
                "users": [{"user": name, "password": password, "permissions": permissions}],
                "exports": [{"service": control, "accounts": [SERVICES]}],
                "imports": [{"service": {"account": SERVICES, "subject": subject}} for subject in sent],
            }
            exports += [{"service": subject, "accounts": [name]} for subject in sent]
            imports.append({"service": {"account": name, "subject": control}})
        users = [{"user": SERVICES, "password": self.services_password}]
        lab = {"jetstream": "enabled", "users": users, "exports": exports, "imports": imports}
        accounts = {SERVICES: lab, **accounts}
        self._let_subscribers_in(accounts)
        return {"accounts": accounts}

    def _let_subscribers_in(self, accounts: dict[str, Any]) -> None:
        heard = [{"account": SERVICES, "subject": subject} for subject in _FOR_SUBSCRIBERS]
        # The broker does not pass on what one account has from another, so heartbeats are taken at their source.
        for chamber in sorted(self.chambers):
            heard.append({"account": user_of(chamber), "subject": f"emclab.v1.status.heartbeat.{chamber}"})
        for subscriber, password in sorted(self.subscribers.items()):
            name = subscriber_user_of(subscriber)
            # "> >" is any queue group: in that of a service, a subscriber would take messages away from it.
            permissions = {"publish": {"deny": [">"]}, "subscribe": {"allow": _FOR_SUBSCRIBERS, "deny": ["> >"]}}
            accounts[name] = {
                "users": [{"user": name, "password": password, "permissions": permissions}],
                "imports": [{"stream": source} for source in heard],
            }
        if names := [subscriber_user_of(subscriber) for subscriber in sorted(self.subscribers)]:
            for source in heard:
                accounts[source["account"]]["exports"].append({"stream": source["subject"], "accounts": names})

    def save(self, folder: Path) -> None:
        write_private(folder / FILE, json.dumps(self.configuration(), indent=2) + "\n")


def load(folder: Path) -> Accounts | None:
    try:
        found = json.loads((folder / FILE).read_text(encoding="utf-8"))["accounts"]
        passwords = {name: account["users"][0]["password"] for name, account in found.items()}
        chambers, subscribers = (
            {name.removeprefix(prefix): password for name, password in passwords.items() if name.startswith(prefix)}
            for prefix in (_CHAMBER, _SUBSCRIBER)
        )
        return Accounts(passwords[SERVICES], chambers, subscribers)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise BadInput(f"{folder / FILE} cannot be read ({error.strerror}): run this as the lab's user.") from error
    except (ValueError, LookupError, TypeError, AttributeError):
        raise BadInput(f"{folder / FILE} is damaged: delete it, and add each credential again.") from None


def load_or_make(folder: Path) -> Accounts:
    if not (accounts := load(folder)):
        accounts = Accounts()
        accounts.save(folder)
    return accounts


class BrokerAddress(NamedTuple):
    scheme: str
    host_and_port: str
    # False: it is the address that the broker would have, once the lab is started with --broker-port.
    open: bool


def broker_address(folder: Path) -> BrokerAddress | None:
    """What a gateway should connect to. None if this is no folder of `emclab up`."""
    if not (folder / ADDRESS_FILE).exists():
        return None
    scheme, _, address = (folder / ADDRESS_FILE).read_text(encoding="utf-8").strip().partition("://")
    if address:
        return BrokerAddress(scheme, address, open=True)
    return BrokerAddress("nats", f"{socket.gethostname()}:4222", open=False)
