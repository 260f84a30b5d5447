"""What feature tables of earlier releases do not record, worked out from what they do."""

import re


def reason_kind_of(text: str) -> str:
    """Take a window's own figures out of a reason, for a table with no column ``reason_kind``."""

    def without_figure(figure: re.Match[str]) -> str:
        return "too many" if not figure[1] else "too little" if figure[2] else "too few"

    return re.sub(r"(only )?\d+( %)?", without_figure, text)
