"""The faults that an executive has found, and what the plant says at the end: its faults and the aftermath."""

from hil.operator.requests import Message
from proxops.runs.plant_score import checked_score
from proxops.runs.reason import aftermath_text, detection_text, fault_text

_MOST_SHOWN = 3


def fault_rows(status: Message) -> list[tuple[str, str, str]]:
    """They stay on the screen, long after their events have scrolled away."""
    found = status.get("detections", ())
    texts = [f"{detection_text(each)}: {each['response']}" for each in found[-_MOST_SHOWN:]]
    if earlier := found[:-_MOST_SHOWN]:
        texts.insert(0, f"earlier: {', '.join(dict.fromkeys(each['kind'] for each in earlier))}")
    rows = [("found", text, "bold red") for text in texts]
    if isolated := status.get("isolated"):
        rows.append(("isolated", " ".join(isolated), "yellow"))
    return rows


def score_rows(status: Message) -> list[tuple[str, str, str]]:
    """Only the plant knows what it injected, and it says so once the run has ended."""
    if "score" not in status:
        return []
    score = checked_score(status["score"] | {"outcome": status["outcome"]})
    rows = [("score", score["reason"], "")] if score.get("reason") else []
    if faults := score.get("faults"):
        rows.append(("injected", ", ".join(map(fault_text, faults)), "yellow"))
    if after := score.get("aftermath"):
        rows.append(("drift", aftermath_text(after), "bold red" if after["violations"] else ""))
    return rows
