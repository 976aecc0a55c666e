"""Times pytransport beside its peers, checks that the answers agree, and prints the ratios."""

import argparse
import importlib.util
import sys

import library
import processes
import stepping
from timing import HEADER

import pytransport as pt


def main() -> None:
    explicit = [name for name in pt.schemes() if hasattr(pt.kernels, name.replace("-", "_"))]
    parts = {
        "numba": lambda: stepping.against_numba(given.scheme or explicit),
        "fields": stepping.many_fields,
        "call": library.one_call,
        "solve": library.solving,
        "thomas": library.tridiagonal,
        "fft": library.jumping,
        "subnormals": library.subnormals,
        "scaling": library.scaling,
        "processes": processes.whole_processes,
        "peers": lambda: stepping.against_peers(vars(given)),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--scheme", nargs="+", choices=explicit, help="for the part numba")
    for peer in stepping.PEERS:
        parser.add_argument(f"--{peer}", default=sys.executable, metavar="PYTHON")
    given = parser.parse_args()

    if importlib.util.find_spec("numba") is None:
        print("Numba is not installed")
        given.only = [part for part in given.only if part not in ("numba", "fields")]
    print(pt.build_info(), HEADER, sep="\n\n")
    for part in given.only:
        for row in parts[part]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
