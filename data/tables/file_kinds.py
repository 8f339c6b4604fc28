"""Name a file that holds no table that we read, whatever its ending says."""

import contextlib
import io
import re
import zipfile

ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BY_START = {
    rb"(?s)<\?xml.*microsoft-com:office:spreadsheet": "an XML spreadsheet of Excel 2003",
    rb"(?s)<\?xml.*<office:document": "a flat XML spreadsheet (.fods)",
    rb"(?is)(<[?!][^>]*>\s*)*<(html|head|body|table|meta|style|div)\b": "a web page (HTML)",
    rb"(?i)mime-version:": "a web page in one file (MHTML)",
    rb"<\?xml": "an XML document",
    rb"%PDF-": "a PDF document",
    rb"\{\\rtf": "a text document (RTF)",
    rb'\[\s*\{\s*"|\{\s*"': "a JSON document",
    rb"PAR1": "a Parquet file",
    rb"\x1f\x8b": "a packed file (gzip)",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"SQLite format": "an SQLite database",
}
_BY_MEMBER = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "Index/Document.iwa": "a document of Apple's Numbers",
}
_BY_STREAM = {
    "EncryptedPackage": "a workbook that is encrypted with a password",
    "WordDocument": "a Word document",
}


def other_format(content: bytes) -> str:
    """What the file is, in words; nothing if it may be text or a workbook that we read."""
    if content.startswith(ZIP):
        return _other_archive(content)
    if content.startswith(COMPOUND):
        has = {
            name: name.encode("utf-16-le") + b"\0\0" in content
            for name in (*_BY_STREAM, "Workbook")
        }
        return next((kind for name, kind in _BY_STREAM.items() if has[name] > has["Workbook"]), "")
    start = content[:4000]
    if start.startswith((b"\xff\xfe", b"\xfe\xff")):
        start = start.decode("utf-16", errors="ignore").encode()
    start = start.removeprefix(b"\xef\xbb\xbf").lstrip()
    return next((kind for pattern, kind in _BY_START.items() if re.match(pattern, start)), "")


def _other_archive(content: bytes) -> str:
    with contextlib.suppress(Exception):  # A damaged archive is for its reader to report.
        archive = zipfile.ZipFile(io.BytesIO(content))
        names = archive.namelist()
        if kind := next((kind for name, kind in _BY_MEMBER.items() if name in names), ""):
            return kind
        if "mimetype" in names and b"opendocument.text" in archive.open("mimetype").read(100):
            return "a text document (.odt)"
        if not any(name.endswith(".xml") for name in names):
            return "a ZIP archive"
    return ""
