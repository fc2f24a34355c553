"""Users' text in XML files."""

import re

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def xml_text(text: str) -> str:
    """With a mark for each character that XML cannot hold. The writer escapes the others."""
    return _NOT_IN_XML.sub("\ufffd", text)
