"""A Word file's pictures. Plots go in as PNG, which every program that opens one shows alike."""

import io
import itertools
import re
import zipfile
from collections.abc import Mapping
from html import escape

from docx.opc.constants import RELATIONSHIP_TYPE
from docx.opc.packuri import PackURI
from docx.opc.part import Part
from PIL import Image

from emclab_reporting.reports.process import in_process
from emclab_reporting.reports.word.markup import TWIPS_PER_MM
from emclab_reporting.reports.word.png import as_png

_PRINTED_PPI = 150
_EMU_PER_TWIP = 635
# PNG by layers of SVG and ppi. An issue makes one language after the other, and most plots are the same in both.
_last_drawn: dict[tuple[tuple[bytes, ...], int], bytes] = {}


class _Picture(Part):
    """It is saved empty. python-docx would compare each new picture with all the others, and compress it again."""

    content = b""
    layers: tuple[bytes, ...] = ()
    # What a drawing needs, to be sharp at the size that it is printed in.
    ppi = 0


class Pictures:
    def __init__(self, files: Mapping[str, bytes]) -> None:
        self.files = dict(files)
        self._parts: dict[str, _Picture] = {}
        self._ids = itertools.count(100_000)  # Above those of the template's own pictures.

    def inline(
        self,
        owner: Part,
        file: str,
        description: str,
        width: int,
        height_mm: float = 200,
        background: str | None = None,
    ) -> str:
        """A run with the picture, as large as fits into that width in twips and that height."""
        content, number = self.files[file], next(self._ids)
        natural = _size(file, content)
        scale = min(width / natural[0], height_mm * TWIPS_PER_MM / natural[1])
        if file not in self._parts:
            ending = "jpeg" if content.startswith(b"\xff\xd8") else "png"
            name = PackURI(f"/word/media/emclab-{number}.{ending}")
            part = self._parts[file] = _Picture(name, f"image/{ending}", package=owner.package)
            part.content, part.ppi = content, round(_PRINTED_PPI * scale / 20) if file.endswith(".svg") else 0
            part.layers = (self.files[background], content) if background else (content,)
        owner.rels.add_relationship(RELATIONSHIP_TYPE.IMAGE, self._parts[file], f"emclab{number}")
        size = 'cx="{}" cy="{}"'.format(*(round(side * scale * _EMU_PER_TWIP) for side in natural))
        named = f'id="{number}" name="Picture {number}"'
        return (
            f'<w:r><w:drawing><wp:inline distT="0" distB="0" distL="0" distR="0"><wp:extent {size}/>'
            f'<wp:docPr {named} descr="{escape(description)}"/><a:graphic>'
            '<a:graphicData uri="http://schemas.openxmlformats.org/drawingml/2006/picture"><pic:pic><pic:nvPicPr>'
            f'<pic:cNvPr {named}/><pic:cNvPicPr/></pic:nvPicPr><pic:blipFill><a:blip r:embed="emclab{number}"/>'
            '<a:stretch><a:fillRect/></a:stretch></pic:blipFill><pic:spPr><a:xfrm><a:off x="0" y="0"/>'
            f'<a:ext {size}/></a:xfrm><a:prstGeom prst="rect"><a:avLst/></a:prstGeom></pic:spPr></pic:pic>'
            "</a:graphicData></a:graphic></wp:inline></w:drawing></w:r>"
        )

    def put_into(self, saved: bytes) -> bytes:
        """The saved Word file, with the pictures that were used."""
        self._draw()
        contents, output = {part.partname.membername: part.content for part in self._parts.values()}, io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(saved)) as empty, zipfile.ZipFile(output, "w") as whole:
            for entry in empty.infolist():
                if content := contents.get(entry.filename):
                    whole.writestr(entry, content, zipfile.ZIP_STORED)
                else:
                    whole.writestr(entry, empty.read(entry))
        return output.getvalue()

    def _draw(self) -> None:
        """Turns the SVG of those that were used into PNG."""
        parts = [part for part in self._parts.values() if part.ppi]
        wanted = dict.fromkeys((part.layers, part.ppi) for part in parts)
        for unused in _last_drawn.keys() - wanted.keys():
            del _last_drawn[unused]
        if drawings := [each for each in wanted if each not in _last_drawn]:
            _last_drawn.update(zip(drawings, in_process(as_png, drawings), strict=True))
        for part in parts:
            part.content = _last_drawn[part.layers, part.ppi]


def _size(file: str, content: bytes) -> tuple[float, float]:
    """In points for a drawing, and in pixels for any other."""
    if not file.endswith(".svg"):
        return Image.open(io.BytesIO(content)).size
    box = re.search(rb'viewBox="\S+ \S+ (\S+) (\S+)"', content)
    assert box
    return float(box[1]), float(box[2])
