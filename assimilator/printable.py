"""Text from feeds, made safe to show in a terminal or draw on a map."""


def printable(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)
