"""The bytes of a file or URL, unpacked and within the size limit."""

import gzip
import io
import re
import zipfile
import zlib
from base64 import b64encode
from pathlib import Path
from typing import BinaryIO
from urllib.parse import unquote, urlsplit

from clusterbvar.errors import InputError

MAX_BYTES = 100_000_000
MAX_CELLS = 5_000_000
TIMEOUT_SECONDS = 60


def is_url(path: str) -> bool:
    return re.match(r"[A-Za-z][A-Za-z0-9+.-]+://", path) is not None


def public_name(path: str) -> str:
    """Return a path as it may be shown or stored: a URL loses its user, password and query."""
    if not is_url(path):
        return path
    scheme, rest = path.split("://", 1)
    return f"{scheme}://{re.split('[?#]', re.sub('^[^?]*@', '', rest))[0]}"


def check_size(*, size: int = 0, cells: int = 0) -> None:
    if size > MAX_BYTES or cells > MAX_CELLS:
        raise InputError(
            f"it is beyond the size limit of {MAX_BYTES // 10**6} MB (unpacked) and {MAX_CELLS:,} cells. "
            "Save the series you need in a smaller file."
        )


def fetch(path: str) -> bytes:
    """Return the content of `path`, unpacked if it is a gzip file or a zip archive of one file."""
    content = _download(path) if is_url(path) else _read(Path(path))
    try:
        return _unpack(content)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile):
        raise InputError("it is a damaged or locked archive. Download or save it again.") from None


def _bounded(stream: BinaryIO | io.BufferedIOBase) -> bytes:
    content = stream.read(MAX_BYTES + 1)
    check_size(size=len(content))
    return content


def _read(path: Path) -> bytes:
    try:
        check_size(size=path.stat().st_size)
        with path.open("rb") as stream:
            return _bounded(stream)
    except FileNotFoundError:
        raise InputError("this data file does not exist. Check the path.") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}. Check the path.") from None


def _download(url: str) -> bytes:
    from http.client import HTTPException
    from urllib.error import HTTPError, URLError
    from urllib.request import Request, urlopen

    if not url.lower().startswith(("http://", "https://")):
        raise InputError("only http and https URLs can be read. Download the file and give its path.")
    try:
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        request = Request(parts._replace(netloc=host).geturl(), headers={"User-Agent": "clusterbvar"})
        if login:
            request.add_unredirected_header(
                "Authorization", f"Basic {b64encode(unquote(login).encode()).decode()}"
            )
        with urlopen(request, timeout=TIMEOUT_SECONDS) as response:
            promised = int(response.headers.get("Content-Length", 0))
            check_size(size=promised)
            content = _bounded(response)
        if len(content) >= promised:
            return content
        cause = "the connection closed early"
    except InputError:
        raise
    # The text of these exceptions may quote the URL, credentials and all.
    except HTTPError as error:
        cause = f"the server answered with status {error.code}"
    except (OSError, HTTPException, ValueError) as error:
        reason = error.reason if isinstance(error, URLError) else error
        cause = getattr(reason, "strerror", None) or type(reason).__name__
    raise InputError(f"it cannot be downloaded ({cause}). Check the URL, or download it and give its path.")


def _unpack(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never gives more than the size that the archive declares.
        check_size(size=sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX", name)]
        if "xl/workbook.xml" in names or "content.xml" in names:
            return content
        if len(names) == 1 and not (inside := archive.read(names[0])).startswith(b"PK\x03\x04"):
            return inside
    raise InputError(
        "it is no workbook, nor an archive of one data file. Unpack it, or save it as .xlsx or CSV."
    )
