"""The scheduler's child process: a pickled problem in, a pickled plan out."""

import os
import pickle
import sys

from emclab_scheduler.planning.planner import plan

if __name__ == "__main__":
    if sys.platform != "win32":
        os.nice(10)  # Taking readings in matters more than polishing a plan.
    pickle.dump(plan(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
