"""Compare the installed fptdist with each release, on the calls of `release_calls.py`.

A call that a release answered without a warning must still be answered so: with the same value,
with exact samples if they were exact, and in less than three times as long. Each release is built
from Git, and its build and its answers are kept in build/releases/.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from release_calls import CALLS, CHANGED
from scipy import stats

ROOT = Path(__file__).resolve().parent.parent
# The commits of versions 0.1.0 and 0.2.0.
RELEASES = ["03eb98f", "1760df5"]
# Tails are promised to a relative 1e-6 in both versions; a fit stops within 1% of a standard error.
RTOL, FIT_RTOL = 2e-6, 5e-3
# A slowing of fewer seconds than this is within the noise of the clock and of first imports.
SLOWER, NOTICEABLE = 3, 0.005
TRIES = 3
FALSE_ALARM = 1e-7


def build(commit, tree):
    print(f"building {commit}", flush=True)
    with tempfile.TemporaryDirectory() as source:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", source], input=archive, check=True)
        options = ["--quiet", "--no-deps", "--no-build-isolation", "--target", tree]
        subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)


def answers(calls, tree=None):
    """Yield each call with its outcome, from the fptdist in `tree` or else the installed one."""
    command, environment = [sys.executable], dict(os.environ)
    if tree:
        # Without the site module, an editable install can't put itself before the release.
        command.append("-S")
        environment["PYTHONPATH"] = os.pathsep.join([str(tree), *sys.path])
    command += [Path(__file__).with_name("release_calls.py"), *calls]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as worker:
        for call, line in zip(calls, worker.stdout, strict=True):
            yield call, json.loads(line)


def released_answers(commit, calls, cache, tree):
    """Return the outcomes in one release, running only the calls that the cache lacks."""
    path = cache / f"{commit}.json"
    known = json.loads(path.read_text("utf-8")) if path.exists() else {}
    if missing := [call for call in calls if call not in known]:
        if not (tree / "fptdist").exists():
            build(commit, tree)
        known.update(answers(missing, tree))
        path.write_text(json.dumps(known), "utf-8")
    return known


def is_slower(old, new):
    return new > max(SLOWER * old, old + NOTICEABLE)


def least_seconds(call, tree=None):
    return min(outcome.get("seconds", math.inf) for _, outcome in answers([call] * TRIES, tree))


def regressions(call, old, new, tree):
    """Yield the ways in which a call's new outcome is worse than its old one."""
    if "fault" in old:
        return
    if "fault" in new:
        yield new["fault"]
        return
    if old.get("exact") and not new["exact"]:
        yield "is no longer exact"
    if "exact" in old:
        if stats.ks_2samp(old["value"], new["value"], method="asymp").pvalue < FALSE_ALARM:
            yield "draws from another distribution"
    elif np.shape(old["value"]) != np.shape(new["value"]) or not np.allclose(
        new["value"], old["value"], FIT_RTOL if "fit(" in call else RTOL, atol=0, equal_nan=True
    ):
        yield f"gives {new['value']} for {old['value']}"
    if is_slower(old["seconds"], new["seconds"]):
        # The release's time may be from another day, so both are taken again, side by side.
        before, now = least_seconds(call, tree), least_seconds(call)
        if is_slower(before, now):
            yield f"takes {now:.3f} s for {before:.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""], help="parts of the calls' text")
    parser.add_argument("--cache", type=Path, default=ROOT / "build" / "releases")
    parser.add_argument(
        "--built",
        nargs=2,
        action="append",
        default=[],
        metavar=("COMMIT", "FOLDER"),
        help="a folder that holds this release's fptdist, already compiled",
    )
    args = parser.parse_args()
    args.cache.mkdir(parents=True, exist_ok=True)
    calls = [call for call in CALLS if any(word in call for word in args.words)]
    trees = {commit: args.cache / commit for commit in RELEASES} | dict(args.built)
    released = {c: released_answers(c, calls, args.cache, Path(trees[c])) for c in RELEASES}

    answered = [call for call in calls if any("fault" not in r[call] for r in released.values())]
    worse = 0
    for call, new in list(answers(answered)):
        found = [
            f"  since {commit}: {regression}"
            for commit in RELEASES
            if (commit, call) not in CHANGED
            for regression in regressions(call, released[commit][call], new, Path(trees[commit]))
        ]
        if found:
            print(call, *found, sep="\n", flush=True)
        worse += bool(found)
    print(f"{worse} of the {len(answered)} calls that a release answered have become worse")
    return bool(worse)


if __name__ == "__main__":
    sys.exit(main())
