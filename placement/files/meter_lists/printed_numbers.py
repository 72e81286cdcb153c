"""Numbers as spreadsheets print them: ``2,5``, ``1 234,50 €`` and ``$1,234.50``."""

import re
from collections.abc import Iterable

from placement.files.common.log import quoted, refusal

_DECORATION = re.compile(r"^[$€£¥]\s*|\s*[$€£¥]$|(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_FORM = r"[+-]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)({mark}\d*)?([eE][+-]?\d+)?"
_WITH_MARK = {
    ".": re.compile(_FORM.format(group=",", mark=r"\.")),
    ",": re.compile(_FORM.format(group=r"\.", mark=",")),
}


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that a file's numbers prove it to use; None if they prove neither, or both."""
    proved = {marks[0] for text in texts if len(marks := _marks(_bare(text))) == 1}
    return proved.pop() if len(proved) == 1 else None


def plain_number(text: str, known: str | None, usual: str | None) -> str:
    """The number with a decimal point and nothing else. Other text comes back unchanged.

    Args:
        known: the file's decimal mark.
        usual: the mark that goes with the file's delimiter. It settles ``1.234`` only as a
            decimal, never as a thousand.
    """
    bare = _bare(text)
    marks = _marks(bare)
    if not marks:
        return text
    mark = known if known in marks else marks[0]
    if len(marks) > 1 and known is None and (present := set(bare) & set(marks)):
        if present != {usual}:
            mend = "Write it without a thousands separator, or state {file: ..., decimal: comma}"
            message = f"{quoted(text)} may have decimals or thousands."
            raise refusal(message, f"{mend} or point in the scenario.")
        mark = present.pop()
    return bare.replace("," if mark == "." else ".", "").replace(",", ".")


def _bare(text: str) -> str:
    return _DECORATION.sub("", text)


def _marks(text: str) -> list[str]:
    return [mark for mark, form in _WITH_MARK.items() if form.fullmatch(text)]
