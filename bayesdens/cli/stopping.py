"""Stopping a command tidily, on Ctrl-C or on a request from outside such as a scheduler's."""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class StopRequest(KeyboardInterrupt):
    """An interruption by the signal `number`."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


@contextmanager
def stopping_on_request() -> Iterator[None]:
    """Let each signal to stop unwind the block, so that it ends its workers and tidies up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # A signal that is ignored, as under nohup, or that a calling program handles, is left alone.
    usual = {number: signal.getsignal(number) for number in _SIGNALS}
    usual = {
        k: one for k, one in usual.items() if one in (signal.SIG_DFL, signal.default_int_handler)
    }
    received: list[int] = []
    report = sys.unraisablehook

    def stop(number: int, _: object) -> None:
        received.append(number)
        # A second request must not cut the tidying short.
        if not isinstance(sys.exception(), KeyboardInterrupt):
            raise StopRequest(number)

    def stop_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python drops an exception that arises in a callback, as it may while Numba compiles."""
        if isinstance(lost.exc_value, StopRequest):
            threading.Timer(0.05, _thread.interrupt_main, [lost.exc_value.number]).start()
        else:
            report(lost)

    for number in usual:
        signal.signal(number, stop)
    sys.unraisablehook = stop_again
    try:
        yield
    except Exception as error:
        if not received:
            raise
        # Compiled code reports an interruption as an error of its own.
        raise StopRequest(received[0]) from error
    finally:
        sys.unraisablehook = report
        for number, handler in usual.items():
            signal.signal(number, handler)
