"""The two ends of a mailbox: a helper that runs what is posted, and the wait for it."""

from kstable_cpu._toolchain import simd
from kstable_cpu._toolchain.declare import kernel
from kstable_cpu._toolchain.mailbox import DISMISSED, FAILED, GONE, IDLE, POSTED, RUNNING, STATE
from kstable_cpu._toolchain.signatures import Longs1, Longs2


@kernel
def serve(mailbox: Longs1, patience: int) -> None:
    """Run each call that is posted, until none has come for ``patience`` pauses."""
    waited = 0
    while True:
        if simd.watch(mailbox, STATE) == POSTED and simd.swap_if(mailbox, STATE, POSTED, RUNNING):
            mailbox[FAILED] |= simd.run_posted(mailbox)
            simd.swap_if(mailbox, STATE, RUNNING, IDLE)
            waited = 0
        elif waited < patience and not simd.watch(mailbox, DISMISSED):
            simd.pause()
            waited += 1
        elif simd.swap_if(mailbox, STATE, IDLE, GONE):
            return


@kernel
def collect(mailboxes: Longs2, patience: int, n_running: Longs1) -> None:
    """Take back the calls that have not begun, and wait for the others, up to so many pauses."""
    waited = n_running[0] = 0
    for mailbox in mailboxes:
        simd.swap_if(mailbox, STATE, POSTED, IDLE)
        while simd.watch(mailbox, STATE) == RUNNING and waited < patience:
            simd.pause()
            waited += 1
        n_running[0] += simd.watch(mailbox, STATE) == RUNNING
