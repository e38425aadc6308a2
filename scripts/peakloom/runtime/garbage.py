"""Make a process search for garbage less often. A job and the launcher import this first.

The objects of large libraries stay in use. Searching them, while they are imported and again at
the exit, takes about a quarter of a short job's time.
"""

import atexit
import gc

gc.set_threshold(1_000_000)
atexit.register(gc.freeze)
