"""Words for a line of a file, a page or a terminal, with a user's text made safe."""


def printable(text: str) -> str:
    """With a space for each control character, direction override and undecodable byte."""
    if text.isprintable():  # a model may have a million names
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)


def shorten(text: str, length: int = 40) -> str:
    """Cut from the middle, since long names often differ only at the end."""
    if len(text) > length:
        tail = length // 3
        text = f"{text[: length - tail - 1]}…{text[-tail:]}"
    return printable(text)


def in_words(values: dict[str, float], most: int = 8) -> str:
    words = [f"{name} = {value:.6g}" for name, value in values.items()]
    return ", ".join(words[:most] + [f"and {len(words) - most} more"] * (len(words) > most))


def counted(count: int, noun: str) -> str:
    plural = f"{noun[:-1]}ies" if noun.endswith("ry") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"
