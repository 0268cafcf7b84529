"""The terminal. Users' text is never read as markup or control codes."""

from rich.console import Console
from rich.text import Text

stdout = Console(highlight=False)
stderr = Console(stderr=True, highlight=False)


def plain(text: str, style: str = "") -> Text:
    """Text shown as it stands, with any control character spelt out."""
    shown = (c if c.isprintable() or c in "\n\xa0" else ascii(c)[1:-1] for c in text)
    return Text("".join(shown), style=style)


def announce(message: str) -> None:
    """Say on standard error what the wait is for."""
    stderr.print(plain(message, style="dim"))
