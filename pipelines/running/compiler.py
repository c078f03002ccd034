"""A process that compiles listed kernels into their store. Several share a list: each skips what another has begun.

    python -m pipelines.running.compiler MODE [PREFIX …]

In the mode `warm` it compiles all that the store lacks for the processor that numba is set to, the dearest first. In
the mode `ahead` it compiles those whose names begin so, in that order, unless the store has code that runs here. It
prints a line for each, and ends when its standard input closes, so it never outlives its parent.
"""

import gc
import os
import sys
import threading


def _follow_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _compile(is_warming: bool, names: list[str]) -> None:
    from transforms.compiled import signatures, store

    if store.writable_folder() is None:
        return
    if is_warming:
        wanted = sorted(filter(None, map(signatures.parsed, signatures.listed())), key=lambda one: -one[0].instructions)
    else:
        lines = [line for name in names for line in signatures.listed() if line.startswith(name)]
        wanted = list(filter(None, map(signatures.parsed, lines)))
    for kernel, arguments in wanted:
        entry = kernel.entry(arguments)
        with entry.claimed(waits=False) as is_taken:
            if is_taken or entry.is_stored(for_this_target=is_warming):
                continue
            try:
                kernel.compile_and_store(arguments)
                if not entry.is_stored(for_this_target=True):
                    raise OSError("Its file could not be written: the disk may be full.")
                print("compiled", signatures.written(kernel, arguments), flush=True)
            except Exception as fault:
                print("failed", signatures.written(kernel, arguments), *str(fault).split()[:40], flush=True)


if __name__ == "__main__":
    threading.Thread(target=_follow_parent, daemon=True).start()
    gc.set_threshold(100_000)
    _compile(sys.argv[1] == "warm", sys.argv[2:])
    os._exit(0)  # spares freeing all that the compiler made
