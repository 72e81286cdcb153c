"""XML from outside. A document type is refused, so no entity is ever expanded or fetched."""

from collections.abc import Callable
from xml.parsers import expat

from placement.files.common.log import refusal

Attributes = dict[str, str]


def scan(
    data: bytes,
    file: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Call the handlers on a whole document. A name comes as its namespace, a space and itself."""
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True

    def refuse(*_: object) -> None:
        message = "The XML declares a document type, which a network file has no use for."
        raise refusal(message, "Remove the <!DOCTYPE ...>.", file, parser.CurrentLineNumber)

    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = text
    try:
        parser.Parse(data, True)
    except expat.ExpatError as error:
        message = f"This is not valid XML: {expat.ErrorString(error.code)}."
        raise refusal(message, "Export it again.", file, error.lineno) from None
    except (LookupError, ValueError) as error:
        if type(error) not in (LookupError, ValueError):
            raise
        raise refusal("The XML's encoding is not supported.", "Save it as UTF-8.", file) from None


def local(name: str) -> str:
    return name.rpartition(" ")[2]
