"""What the routes hand to a worker. The Word libraries are imported only there, so the service stays small."""

from emclab.names import Text


def check_upload(content: bytes) -> tuple[bytes, list[Text]]:
    from emclab_reporting.reports.word.sandbox import check_template

    return check_template(content)


def make_default() -> bytes:
    from emclab_reporting.reports.word.default import default_template

    return default_template()
