"""A work queue made of `claim`, as release 1's manual printed it. Applications have copied it, so it must keep working.

`cache` and `skerry` are the two connections of docs/recipes.md.
"""
import time
import uuid

FLAGS = "--namespace", "jobs,index=bst,memory=256m,evict=no"


def submit(cache, job):
    cache.set(f"jobs:todo:{time.time_ns():020}-{uuid.uuid4().hex}", job)


def claim(skerry, source, target):
    """Moves the first job under one prefix to another. Returns its new key, or None if there is no job."""
    reply = skerry.command(f"claim {source} {target}")
    if reply == ["EXISTS"]:
        raise RuntimeError(f"the first job under {source} is also under {target}")
    return None if reply == ["END"] else reply[1]


def work(cache, skerry, worker, handle):
    """Handles jobs until the queue is empty. Each worker needs a name of its own, with no colon in it."""
    while key := claim(skerry, "jobs:todo:", f"jobs:doing:{worker}:"):
        handle(cache.get(key))
        cache.delete(key)


def recover(skerry, worker):
    """Puts a dead worker's jobs back in their old places in the queue."""
    while claim(skerry, f"jobs:doing:{worker}:", "jobs:todo:"):
        pass
