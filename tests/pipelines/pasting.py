"""Does to a study.toml what a message says, as a user would."""

import re
import tomllib

_STEP = re.compile(r"Under \[([\w.]+)\], |(?:write|replace (\S+) with) `([^`]+)`|remove (\w+\.\w+)")


def paste(folder, message):
    path = folder / "study.toml"
    lines = path.read_text(encoding="utf-8").splitlines() if path.exists() else []
    pasted = 0
    for section, replaced, line, removed in _STEP.findall(message):
        if section:
            lines += [] if f"[{section}]" in lines else [f"[{section}]"]
            top = lines.index(f"[{section}]") + 1
            continue
        if old := replaced or removed:
            del lines[next(at for at in range(top, len(lines)) if lines[at].startswith(f"{old} ="))]
        lines[top:top] = [line] if line else []
        pasted += 1
    assert pasted, f"no mend in: {message}"
    tomllib.loads(text := "\n".join(lines))
    path.write_text(text, encoding="utf-8")
    return folder
