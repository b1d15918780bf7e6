"""Simulated sessions in processes that die: `python -m ... STUDY OUT kill|fill POINT...`.

Forking after the imports keeps each death cheap. Death number n leaves `OUT/n/`, with the
session's folder as it lay on the disk and a file `end.json` that tells how the process ended.
"""

import json
import os
import resource
import shutil
import signal
import sys
from pathlib import Path

from earmark.errors import EarmarkError
from earmark.study import Study
from experiment.session.virtual_seat import VirtualSeat
from tests.experiment.session.small import run_virtual

# Counted everywhere, most steps would fall in reading settings and in deriving events.tsv.
LIVE_CODE = {
    *(f"experiment.session.{name}" for name in ("conduct", "runner", "trial", "loop", "journal")),
    "earmark.files",
}


def run_counting_steps(study, fatal_step, report):
    """Count the calls and returns, of Python and C, in `LIVE_CODE`, and be killed at one."""
    steps, clock = 0, None

    def count(frame, *_):
        nonlocal steps
        if frame.f_globals.get("__name__") not in LIVE_CODE:
            return
        steps += 1
        if steps == fatal_step:
            report(time=clock.now())
            os.kill(os.getpid(), signal.SIGKILL)

    def seat(script, session, outputs):
        nonlocal clock
        clock = outputs.clock
        sys.setprofile(count)
        return VirtualSeat(script, session, outputs)

    run_virtual(study, seat)
    sys.setprofile(None)
    report(steps=steps)


def run_on_a_small_disk(study, room, report):
    """Past this limit the system cuts a write short and refuses the next, as a full disk does."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    try:
        run_virtual(study)
    except (EarmarkError, OSError) as error:
        report(error=str(error))


def in_child(run, study, point, keep):
    ours, theirs = os.pipe()
    if not (child := os.fork()):
        try:
            run(study, point, lambda **facts: os.write(theirs, json.dumps(facts).encode()))
        finally:
            os._exit(0)
    os.close(theirs)
    with os.fdopen(ours) as pipe:
        facts = json.loads(pipe.read() or "{}")
    facts["status"] = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    folder = study.journal_path("01").parent
    folder.mkdir(exist_ok=True)
    shutil.move(folder, keep)
    (keep / "end.json").write_text(json.dumps(facts))
    return facts


def main(folder, out, how, *shares):
    study, out = Study.open(Path(folder)), Path(out)
    run_virtual(study, subject="02")  # fills the caches, so that every child counts alike
    steps = in_child(run_counting_steps, study, 0, out / "unbroken")["steps"]
    size = (out / "unbroken" / "journal.jsonl").stat().st_size
    run, whole = (run_counting_steps, steps) if how == "kill" else (run_on_a_small_disk, size)
    for number, share in enumerate(shares):
        in_child(run, study, 1 + int(float(share) * (whole - 2)), out / str(number))


if __name__ == "__main__":
    main(*sys.argv[1:])
