"""Writing the commands that a user could run next."""

import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from typing import Any

_REPEATABLE = "--drop", "--columns", "--samples", "--where"
_PLAIN_ON_WINDOWS = re.compile(r"[\w+=:./\\-]+")
_IN_BOTH_SPELLINGS = re.compile(r"\b\w+= \((--[\w-]+)\)")


def flags_of(options: Mapping[str, Any]) -> list[str]:
    """From options by the names of Python's parameters."""
    words = []
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if isinstance(value, bool):
            words.append(flag if value else f"--no-{flag[2:]}")
        else:
            text = as_patterns(value) if isinstance(value, list) else str(value)
            words += [f"{flag}={text}"] if text.startswith("-") else [flag, text]
    return words


def as_patterns(names: Sequence[str]) -> str:
    """A comma would split a name, and a star match others."""
    return ",".join(re.sub(r"[,*]", "?", name) for name in names)


def without(argv: Sequence[str], *flags: str) -> list[str]:
    """Without those flags, each of which takes a value, and their values."""
    kept = []
    words = iter(argv)
    for word in words:
        if word in flags:
            next(words, None)
        elif word.partition("=")[0] not in flags:
            kept.append(word)
    return kept


def with_flags(argv: Sequence[str], flags: Sequence[str]) -> list[str]:
    """They take the place of any that they would overrule."""
    pairs = zip(flags, [*flags[1:], "--"], strict=False)
    valued = [flag for flag, after in pairs if flag.startswith("--") and not after.startswith("--")]
    words = without(argv, *(flag for flag in valued if flag not in _REPEATABLE))
    opposites = {
        f"--{flag[5:]}" if flag.startswith("--no-") else f"--no-{flag[2:]}" for flag in flags
    }
    words = [word for word in words if word not in opposites]
    end = words.index("--") if "--" in words else len(words)
    return [*words[:end], *flags, *words[end:]]


def command(argv: Sequence[str]) -> str:
    """Quoted for this system's shell."""
    quote = _quoted_for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(map(quote, ["kstable", *argv]))


def _quoted_for_windows(word: str) -> str:
    """cmd.exe knows only double quotes. Backslashes are special only before one of those."""
    if _PLAIN_ON_WINDOWS.fullmatch(word):
        return word
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '\\"')
    return f'"{escaped}"'


def spelled(message: str) -> str:
    """With "layer= (--layer)" as the command line spells it."""
    return _IN_BOTH_SPELLINGS.sub(r"\1", message)


def with_advice(message: str, argv: Sequence[str], flags: Sequence[str]) -> str:
    """Ending with the whole command to try next, if there is one that differs."""
    message = spelled(message)
    better = with_flags(argv, flags)
    recognised = argv[:1] == ["analyze"] and "auto" in flags
    if not flags or recognised or sorted(better) == sorted(argv):
        return message
    return f"{message.rstrip('.')}. Try: {command(better)}"
