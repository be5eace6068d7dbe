"""What a proposed leaderboard does to the methods of an accepted one."""

from pathlib import Path

from interval_envs.support import checks

from .entries import submission_folders
from .submissions import digest, read_submission


def changes_to_entered_methods(root: Path, accepted: Path) -> list[str]:
    """Find the changes that a person must confirm, since anyone can type another's name."""
    before, after = ({each.name: each for each in submission_folders(part)} for part in (accepted, root))
    entered = {name: read_submission(folder) for name, folder in before.items()}
    methods = {submission.method for submission in entered.values()}
    changes = [f"{name} is removed" for name in before if name not in after]
    for name, folder in after.items():
        submission = read_submission(folder)
        if name in before and (submission, digest(folder)) != (entered[name], digest(before[name])):
            changes.append(f"{name} is changed")
        elif name not in before and submission.method in methods:
            changes.append(f"{name} is added under the name {checks.shown(submission.method)}")
    return changes
