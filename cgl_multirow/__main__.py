"""The ``cgl-multirow`` command."""

import gc
import signal


def command() -> int:
    # Start-up makes very many lasting objects. Searching them for garbage, while importing and
    # again at exit, would take a third of a short run.
    gc.set_threshold(200_000)
    handler = signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback from within an import
    from cgl_multirow.cli.main import main

    signal.signal(signal.SIGINT, handler)
    status = main()
    gc.freeze()
    return status


if __name__ == "__main__":
    raise SystemExit(command())
