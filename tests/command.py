"""Runs the emclab command as a user would."""

import json
import os
import subprocess
import sys

EMCLAB = [sys.executable, "-m", "emclab_cli"]


def emclab(*args, env=None, cwd=None):
    done = subprocess.run(
        [*EMCLAB, *map(str, args)], capture_output=True, text=True, timeout=240, env=os.environ | (env or {}), cwd=cwd
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def answer(*args, env=None):
    done = emclab(*args, "--json", env=env)
    assert done.returncode != 2, done.stderr
    return json.loads(done.stdout)


def refusal(*args, env=None):
    done = emclab(*args, env=env)
    assert done.returncode == 2, done.stdout + done.stderr
    return done.stderr
