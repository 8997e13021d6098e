"""The layout of a mailbox: int64 words through which one thread hands a kernel's call to another.

An entry point whose table names a mailbox does not run its kernel. It leaves there the kernel's
address and the unpacked arguments, which a helper can run without the GIL.
"""

STATE, STATE_BEFORE, ADDRESS, FAILED, DISMISSED = range(5)
"""The first words. STATE_BEFORE is what the last posting found."""
ARGUMENTS = 8
SIZE = 448
"""Under a page, since a larger frame on the stack would need probes."""

GONE, IDLE, POSTED, RUNNING = range(4)
"""The states. In all but the first, a helper watches the mailbox or is on its way there."""
