"""Days and times as they are typed and shown, on this machine's clock."""

from datetime import date, datetime, time

from emclab.errors import BadInput


def parse_time(text: str, *, end_of_day: bool = False) -> str:
    """`2027-02-01 09:00` for the API. With `end_of_day`, a bare date means its last minute."""
    try:
        instant = datetime.fromisoformat(text.strip().replace("/", "-"))
        if end_of_day and len(text.strip()) <= len("2027-02-01"):
            instant = datetime.combine(instant.date(), time(23, 59))
        return instant.astimezone().isoformat()
    except (ValueError, OverflowError, OSError) as error:
        raise BadInput(f"{text!r} is not a time: write it like 2027-02-01 or '2027-02-01 09:00'.") from error


def parse_day(text: str) -> str:
    try:
        return date.fromisoformat(text.strip().replace("/", "-")).isoformat()
    except ValueError as error:
        raise BadInput(f"{text!r} is not a date: write it like 2027-02-01.") from error


def time_heading() -> str:
    """Sites have zones of their own, so a table says whose clock it shows."""
    return f"Time ({datetime.now().astimezone().tzname()})"


def show_time(text: str | None, layout: str = "%Y-%m-%d %H:%M") -> str:
    return datetime.fromisoformat(text).astimezone().strftime(layout) if text else ""
