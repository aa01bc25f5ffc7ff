"""The lab's signature on an issued PDF: PAdES baseline B, by pyHanko. Call these in the worker, as they load it."""

import io
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING

from emclab.errors import BadInput
from emclab_common.messages.base import Model

if TYPE_CHECKING:
    from asn1crypto.x509 import Certificate
    from pyhanko.sign.signers import SimpleSigner


@dataclass(frozen=True)
class SigningKey:
    """A PKCS #12 file, with the key, its certificate and that one's issuers. It is read again for each report."""

    path: Path
    password: str | None = field(default=None, repr=False)


class Signer(Model):
    """The certificate that signed a report's PDFs."""

    subject: str
    sha256: str


def signer_of(key: SigningKey) -> Signer:
    """Raises BadInput unless the key can sign today."""
    return _named(_load(key).signing_cert)


def sign_pdfs(pdfs: dict[str, bytes], key: SigningKey, number: str) -> tuple[dict[str, bytes], Signer]:
    """The signature is appended and has no appearance, so PDF/A stays PDF/A."""
    from pyhanko.pdf_utils.incremental_writer import IncrementalPdfFileWriter
    from pyhanko.sign import fields, signers

    signer = _load(key)
    details = signers.PdfSignatureMetadata(
        field_name="Laboratory", reason=f"Issued as {number}", subfilter=fields.SigSeedSubFilter.PADES
    )

    def signed(pdf: bytes) -> bytes:
        output = io.BytesIO()
        # Typst ends its last line with no line break, and PDF/A wants the next object on a line of its own.
        signers.sign_pdf(IncrementalPdfFileWriter(io.BytesIO(pdf + b"\n")), details, signer, output=output)
        return output.getvalue()

    return {name: signed(pdf) for name, pdf in pdfs.items()}, _named(signer.signing_cert)


def signature_fault(pdf: bytes, signer: Signer) -> str | None:
    """Why the whole of this file is not signed by that certificate. Whether to trust the certificate is not asked."""
    from pyhanko.pdf_utils.reader import PdfFileReader
    from pyhanko.sign.validation import SignatureCoverageLevel
    from pyhanko.sign.validation.generic_cms import validate_sig_integrity

    try:
        signatures = PdfFileReader(io.BytesIO(pdf)).embedded_signatures
        if not signatures:
            return "The file is not signed."
        first = signatures[0]
        intact, valid = validate_sig_integrity(first.signer_info, first.signer_cert, "data", first.compute_digest())
        coverage = first.evaluate_signature_coverage()
    except Exception:  # A damaged file fails in any of the parsers beneath.
        return "The file is damaged, and its signature cannot be read."
    if not (intact and valid):
        return "The file has been changed since it was signed."
    if coverage != SignatureCoverageLevel.ENTIRE_FILE:
        return "Something has been added to the file since it was signed."
    if (found := _named(first.signer_cert)).sha256 != signer.sha256:
        return f"It is signed by another certificate ({found.subject})."
    return None


def _named(certificate: "Certificate") -> Signer:
    return Signer(subject=certificate.subject.human_friendly, sha256=certificate.sha256.hex())


def _load(key: SigningKey) -> "SimpleSigner":
    from pyhanko.sign.signers import SimpleSigner

    def refusal(cause: str, remedy: str) -> BadInput:
        return BadInput(f"The lab's signing certificate {cause}: have an administrator {remedy}.")

    signer: SimpleSigner
    try:
        signer = SimpleSigner.load_pkcs12_data(key.path.read_bytes(), (), (key.password or "").encode() or None)
    except OSError as error:
        raise refusal(f"cannot be read ({error.strerror})", "check EMCLAB_SIGNING_CERTIFICATE") from None
    except (ValueError, TypeError, AttributeError):  # The last two mean that it lacks the key or the certificate.
        remedy = "check EMCLAB_SIGNING_PASSWORD, and that it is a PKCS #12 file with its private key"
        raise refusal("cannot be opened", remedy) from None
    certificate: Certificate = signer.signing_cert
    if not certificate.not_valid_before <= datetime.now(UTC) <= certificate.not_valid_after:
        period = f"{certificate.not_valid_before:%Y-%m-%d} to {certificate.not_valid_after:%Y-%m-%d}"
        raise refusal(f"is valid only from {period}", "put a current one in its place")
    usage = certificate.key_usage_value
    if usage is not None and not usage.native & {"digital_signature", "non_repudiation"}:
        raise refusal("is not for signing", "get one whose key usage allows digital signatures")
    return signer
