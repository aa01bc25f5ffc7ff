"""Signed PDFs, checked by emclab and by tools that are not ours."""

import io
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import pypdf
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import pkcs12

from emclab.errors import BadInput
from emclab_reporting.reports.render import render
from emclab_reporting.reports.signing import SigningKey, sign_pdfs, signature_fault, signer_of
from tests.reporting.reports.made import ISSUE, LETTERHEAD, changed, made
from tests.running import RunningLab, mains_scan

PASSWORD = "pass phrase 合言葉"
KEY = rsa.generate_private_key(65537, 2048)


def certificate(path, name="Example EMC Lab", days_left=30, signs=True, key=KEY):
    subject, now = x509.Name.from_rfc4514_string(f"CN={name}"), datetime.now(UTC)
    made_for = x509.CertificateBuilder(
        subject, subject, KEY.public_key(), 1, now - timedelta(days=300), now + timedelta(days=days_left)
    )
    usage = x509.KeyUsage(signs, signs, not signs, *[False] * 6)
    issued = made_for.add_extension(usage, critical=True).sign(KEY, hashes.SHA256())
    encryption = serialization.BestAvailableEncryption(PASSWORD.encode())
    path.write_bytes(pkcs12.serialize_key_and_certificates(b"lab", key, issued, None, encryption))
    return SigningKey(path, PASSWORD)


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    report, illustrations = made(50)
    plain = render(changed(report, issue=ISSUE), illustrations, "pdf", "ja")
    pdfs, signer = sign_pdfs({"ja.pdf": plain}, certificate(tmp_path_factory.mktemp("key") / "lab.p12"), ISSUE.number)
    return plain, pdfs["ja.pdf"], signer


def test_any_change_breaks_the_signature(signed, tmp_path):
    plain, pdf, signer = signed
    assert signer.subject == "Common Name: Example EMC Lab" and signature_fault(pdf, signer) is None
    assert "not signed" in signature_fault(plain, signer)
    assert "changed since" in signature_fault(pdf.replace(b"TR-2026-0007", b"TR-2026-0008", 1), signer)
    assert "damaged" in signature_fault(pdf[: len(pdf) // 2], signer)
    writer, longer = pypdf.PdfWriter(io.BytesIO(pdf), incremental=True), io.BytesIO()
    writer.add_blank_page()
    writer.write(longer)
    assert "added" in signature_fault(longer.getvalue(), signer)
    forged, _ = sign_pdfs({"ja.pdf": plain}, certificate(tmp_path / "other.p12", days_left=9), ISSUE.number)
    assert "another certificate" in signature_fault(forged["ja.pdf"], signer)


@pytest.mark.skipif(not shutil.which("pdfsig"), reason="Poppler is not installed")
def test_poppler_accepts_the_signature_and_sees_a_change(signed, tmp_path):
    def says(pdf):
        (tmp_path / "report.pdf").write_bytes(pdf)
        return subprocess.run(["pdfsig", "-nocert", tmp_path / "report.pdf"], capture_output=True, text=True).stdout

    _, pdf, _ = signed
    for words in ("Example EMC Lab", "ETSI.CAdES.detached", "Total document signed", "Signature is Valid"):
        assert words in says(pdf)
    assert "Digest Mismatch" in says(pdf.replace(b"TR-2026-0007", b"TR-2026-0008", 1))


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("verapdf"), reason="veraPDF is not installed")
def test_a_signed_report_is_still_pdf_a(signed, tmp_path):
    (tmp_path / "report.pdf").write_bytes(signed[1])
    done = subprocess.run(["verapdf", "--flavour", "3b", tmp_path / "report.pdf"], capture_output=True, text=True)
    assert 'isCompliant="true"' in done.stdout, done.stdout + done.stderr


def test_a_certificate_that_cannot_sign_is_refused_with_the_cause(tmp_path):
    path = tmp_path / "lab.p12"
    for key, cause in (
        (lambda: SigningKey(path), "cannot be read"),
        (lambda: SigningKey(certificate(path).path, "wrong"), "check EMCLAB_SIGNING_PASSWORD"),
        (lambda: certificate(path, key=None), "with its private key"),
        (lambda: certificate(path, days_left=-1), "valid only from"),
        (lambda: certificate(path, signs=False), "not for signing"),
    ):
        with pytest.raises(BadInput, match=cause):
            signer_of(key())


@pytest.mark.long
def test_a_lab_issues_nothing_unsigned_and_verifies_its_signature(tmp_path):
    lab, key = RunningLab(tmp_path), certificate(tmp_path / "lab.p12", days_left=-1)
    lab.options["env"] |= {"EMCLAB_SIGNING_CERTIFICATE": str(key.path), "EMCLAB_SIGNING_PASSWORD": PASSWORD}
    with lab:
        lab.http.put("/v1/letterhead", json=LETTERHEAD.model_dump()).raise_for_status()
        lab.register("RX-1")
        for line in "LN":
            lab.submit("RX-1", "001", f"line={line}", mains_scan({1: (50, 30)}))
        lab.expect("RX-1", verdict="pass")
        issue = ("report", "issue", "RX-1", "--draft", lab.get("/v1/products/RX-1/report.json")["draft"])
        assert "valid only from" in lab.emclab(*issue).stderr and lab.get("/v1/reports") == []

        certificate(key.path)
        assert lab.emclab(*issue).returncode == 0
        (report,) = lab.get("/v1/reports")
        assert report["number"].endswith("-0001")
        lab.emclab("report", "copy", report["number"], tmp_path / "copy.pdf")
        assert signature_fault((tmp_path / "copy.pdf").read_bytes(), signer_of(key)) is None
        verified = lab.emclab("report", "verify", report["number"], "--file", tmp_path / "copy.pdf")
        assert verified.returncode == 0 and verified.stdout.count("Signature of") == 2, verified.stdout
        assert PASSWORD not in lab.output()
