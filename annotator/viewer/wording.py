"""Messages for someone who has no terminal: every flag and command becomes a place to click."""

import re

_COMMAND = r"`?stridemark (?:{words})\b(?:[^`\n]*`|[^\n]*)"
_PLACES = {
    "restore": "Project → Restore a backup",
    "undo": "Label → Undo",
    "import": "Project → Add recordings",
    "train": "Project → Train",
    r"suggest(?=[^`\n]* --recording)": "Project → Suggest for this subject",
    "next": "Project → Next batch",
    "chain": "Project → Chains and segments",
    "label merge": "the Palette's Merge button",
    "label|track": "the Palette panel",
    "export": "Project → Export",
    "stream": "Project → Correct a stream",
    "sync": "Play → Sync a video or stream",
    "open": "this window",
}
_FIELDS = {
    "--rate-hz": "the Rate field",
    "--time-column": "the Time column field",
    "--unit": "the Units column",
    "--subject": "the Subject column",
    "--recording": "the Recording column",
    "--stream": "the Side and Place columns",
    "--include-suggested": "“Include suggestions”",
}
_FLAG = r"(?<![\w/\\.-])--[a-z][a-z-]+"
_TYPED = rf"{_FLAG}|\bstridemark [a-z]"


def for_the_window(message: str) -> str:
    """Name the window's way in place of a terminal's; a remedy that has none is left out."""
    for words, place in _PLACES.items():
        message = re.sub(r"Run (?=`?stridemark)", "Use ", message)
        message = re.sub(_COMMAND.format(words=words), place, message)
    for flag, field in _FIELDS.items():
        message = re.sub(rf"(?<![\w-]){flag}(?![\w-])(?: [\w=/^]*[=\d][\w=/^]*)?", field, message)
    sentences = re.split(r"(?<=[.?])\s+(?=[A-Z])", message)
    remainders = [_without_typed_remedies(sentence) for sentence in sentences]
    reworded = " ".join(sentence for sentence in remainders if sentence is not None)
    return reworded or re.sub(_FLAG, _flag_as_words, message)


def _without_typed_remedies(sentence: str) -> str | None:
    """A sentence without its clauses that name a flag or a command; None if its first does."""
    clauses = re.split(r"(?=, or |; )", sentence)
    if re.search(_TYPED, clauses[0]):
        return None
    clean = [clause for clause in clauses if not re.search(_TYPED, clause)]
    if clean == clauses:
        return sentence
    return "".join(clean).rstrip(".") + "."


def _flag_as_words(flag: re.Match[str]) -> str:
    return flag[0].removeprefix("--").replace("-", " ")
