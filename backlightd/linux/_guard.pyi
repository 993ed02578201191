from typing import NewType

Output = NewType("Output", object)

def output(fd: int, active: bool, /) -> Output: ...
def write(output: Output, active: bool, cuts_heard_of: int, /) -> None:
    """Blocks. Turning it on does nothing if there have been more cuts than that."""

def detach(output: Output, /) -> None:
    """Blocks until no guard can touch the descriptor."""

def is_active(output: Output, /) -> bool: ...
def allow_suspicion(output: Output, allowed: bool, /) -> None:
    """Whether it may be cut before a short is confirmed."""

def run(fd: int, flags: int, socket_fd: int, /, *outputs: Output) -> None:
    """Guards up to two outputs, until a short or the socket's end."""

def lock_memory() -> None: ...
