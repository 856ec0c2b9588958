"""Users' text: when two spellings are one, and what is safe to show."""


def printable(text: str) -> str:
    """Without the control codes that a terminal would obey."""
    return "".join(character if character.isprintable() else " " for character in text)


def printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))
