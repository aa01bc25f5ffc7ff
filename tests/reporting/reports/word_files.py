"""Word templates as a laboratory might make them, and what a Word file says."""

import io
import subprocess
import zipfile
from dataclasses import replace

import docx

from emclab_reporting.reports.render import render
from tests.reporting.reports.made import pages_of


def template(*paragraphs, change=lambda document: None):
    """From python-docx's own blank document, which Word saved. A list is a paragraph of several runs."""
    document = docx.Document()
    for each in paragraphs:
        paragraph = document.add_paragraph()
        for text in [each] if isinstance(each, str) else each:
            paragraph.add_run(text)
    change(document)
    output = io.BytesIO()
    document.save(output)
    return output.getvalue()


def repacked(content, changes):
    """By a part's name: its new bytes, or a pair of what to replace in it and by what."""
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(output, "w", zipfile.ZIP_DEFLATED) as new:
        parts = {name: old.read(name) for name in old.namelist()}
        for name, change in changes.items():
            assert isinstance(change, bytes) or change[0] in parts[name]
            parts[name] = change if isinstance(change, bytes) else parts[name].replace(*change, 1)
        for name, part in parts.items():
            new.writestr(name, part)
    return output.getvalue()


def word_file(report, illustrations, own=None, language="en"):
    return render(report, replace(illustrations, word_template=own), "docx", language)


def opened(content):
    return docx.Document(io.BytesIO(content))


def paragraphs_of(content):
    """Those in tables too."""
    return [each.text for each in opened(content).element.xpath("//w:p")]


def pages_in_libreoffice(folder, *contents):
    """For each file, the text of each page."""
    files = [folder / f"{number}.docx" for number in range(len(contents))]
    for file, content in zip(files, contents, strict=True):
        file.write_bytes(content)
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    subprocess.run(["soffice", profile, "--headless", "--convert-to", "pdf", "--outdir", folder, *files], check=True)
    return [pages_of(file.with_suffix(".pdf").read_bytes()) for file in files]
