"""One change to a project at a time."""

from collections.abc import Iterator
from contextlib import contextmanager

from filelock import Timeout

from lifeledger.orchestration.console import say
from lifeledger.pipeline.project import Project


@contextmanager
def taking_turns(project: Project) -> Iterator[None]:
    """Hold the project's lock. A process that holds it already may take it again."""
    project.make_writable()
    lock = project.ledger.lock("refresh")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        say("Waiting for another refresh of this project to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()
