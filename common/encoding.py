"""From a file's bytes to its text."""

from typing import NamedTuple

import chardet

from lifepivot.common.errors import LifepivotError

# Those that spreadsheets save in. With more to choose from, a short file is more often taken for another.
_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("cp1250", "cp1251", "cp1252", "cp932", "gb18030")


class Decoded(NamedTuple):
    text: str
    may_be_garbled: bool  # a short file does not show which code page it is in


def decode(content: bytes, name: str) -> Decoded:
    """With every kind of line ending made one. A byte that has no letter is spelt out, so none is lost."""
    content = content.removesuffix(b"\x1a")  # with which DOS ends a file
    found = chardet.detect(content, include_encodings=_UNICODE + _CODE_PAGES, max_bytes=len(content) + 1)
    if found["encoding"] is None:
        raise LifepivotError(f"{name}: the file is neither text nor a workbook; save it as CSV or .xlsx")
    text = content.decode(found["encoding"], errors="backslashreplace")
    text = text.replace("\ufeff", "").replace("\u200b", "").replace("\r\n", "\n").replace("\r", "\n")
    return Decoded(text, not found["encoding"].lower().startswith("utf"))
